"""UXsim on the signalised grid of `benchmarks.traffic`. Prints its seconds, and the delay in vehicle-hours."""

import itertools
import sys
import time

from uxsim import World

from benchmarks.grid import CYCLE, DEMAND, JAM, LASTS, LENGTH, SPEED, STREETS, T_END

platoon, is_compiled = int(sys.argv[1]), sys.argv[2] == "C++"
began = time.perf_counter()
quiet = {"print_mode": 0, "save_mode": 0, "show_mode": 0, "vehicle_logging_timestep_interval": -1}
world = World(
    deltan=platoon, reaction_time=1, tmax=T_END, random_seed=0, **quiet, **{"cpp": True} if is_compiled else {}
)
inner = range(1, STREETS + 1)
for i, j in itertools.product(inner, inner):
    world.addNode(f"{i} {j}", i, j, signal=[CYCLE / 2, CYCLE / 2])
for phase, street in itertools.product((0, 1), inner):
    places = [(along, street) if phase == 0 else (street, along) for along in range(STREETS + 2)]
    names = [f"{i} {j}" for i, j in places]
    for end in (0, -1):
        world.addNode(names[end], *places[end])
    for tail, head in itertools.pairwise(names):
        world.addLink(f"{tail} {head}", tail, head, LENGTH, free_flow_speed=SPEED, jam_density=JAM, signal_group=phase)
    world.adddemand(names[0], names[-1], 0, LASTS, DEMAND)
world.exec_simulation()
seconds = time.perf_counter() - began
trips = [vehicle.travel_time for vehicle in world.VEHICLES.values()]
assert min(trips) > 0, "all have arrived"
print(seconds, platoon * (sum(trips) - len(trips) * (STREETS + 1) * LENGTH / SPEED) / 3600, platoon * len(trips))
