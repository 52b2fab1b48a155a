"""Stands in for a queue's commands. It is called with the folder of its state and the command's name.

A job is a file in jobs/, and never runs. Each line of faults/COMMAND spoils one call: the rest of the line is
its error, and a line that starts with + lets the call have its effect first.
"""

import os
import sys

state, command, *arguments = sys.argv[1:]


def read(*path):
    path = os.path.join(state, *path)
    if not os.path.exists(path):
        return ""
    with open(path) as file:
        return file.read()


def write(text, *path):
    with open(os.path.join(state, *path), "w") as file:
        file.write(text)


def option(*names):
    return next((arguments[arguments.index(name) + 1] for name in names if name in arguments), "")


def directive(script, *flags):
    lines = [line.split() for line in script.splitlines() if line.startswith("#")]
    return next((words[2] for words in lines if len(words) > 2 and words[1] in flags), "")


def visible():
    name = option("--name", "-J", "-N", "-j")
    for job in sorted(os.listdir(os.path.join(state, "jobs"))):
        script = read("jobs", job)
        is_hidden = directive(script, "-p") == "hidden" and "--all" not in arguments
        is_elsewhere = command in ("squeue", "scancel") and directive(script, "-M") != option("--clusters")
        if not (is_hidden and command == "squeue") and not is_elsewhere and name in ("", directive(script, "-J", "-N")):
            yield job


def submit():
    script = read(arguments[-1]) if arguments else sys.stdin.read()
    job = str(int(read("last") or 100) + 1)
    write(job, "last")
    write(script, "jobs", job)
    if command == "sbatch":
        cluster = directive(script, "-M")
        return f"You have 500 hours left\nSubmitted batch job {job}" + (f" on cluster {cluster}" if cluster else "")
    if command == "bsub":
        return f"Job <{job}> is submitted to default queue <normal>."
    return f"{job}.server" if "#PBS" in script else f'Your job {job} ("netstudy") has been submitted'


def cancel():
    for job in set(arguments) & set(visible()):
        os.remove(os.path.join(state, "jobs", job))
    return ""


def listing():
    jobs = list(visible())
    if not jobs and command == "bjobs":
        sys.exit(f"Job <{option('-J')}> is not found" if option("-J") else "No unfinished job found")
    if not jobs and option("-j"):
        sys.exit(f"Following jobs do not exist:\n{option('-j')}")
    return "\n".join(f"job_number:   {job}" if option("-j") else f"{job} PENDING Priority" for job in jobs)


write(read("calls") + command + "\n", "calls")
fault, _, later = read("faults", command).partition("\n")
if fault:
    write(later, "faults", command)
if not fault or fault.startswith("+"):
    is_submission, is_cancellation = command in ("sbatch", "bsub", "qsub"), command in ("scancel", "bkill", "qdel")
    answer = submit() if is_submission else cancel() if is_cancellation else listing()
if fault:
    sys.exit(fault.removeprefix("+"))
print(answer)
