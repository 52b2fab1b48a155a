"""A grid of one-way streets, eastward and northward, with a signal at each crossing. In metres and seconds."""

STREETS, LENGTH, SPEED, JAM = 10, 300, 15, 0.2
BACKWARD = 1 / JAM  # the speed of a queue's waves, for a reaction time of 1 s
CYCLE, DEMAND, LASTS, T_END = 60, 0.25, 3000, 4200
