#!/usr/bin/env bash
# Runs a command beside a one-node Slurm, in a network namespace that has only loopback. Needs root.
# It also installs the OpenSSH server that a test starts.
set -euo pipefail

if [[ -z ${NETSTUDY_IN_NAMESPACE:-} ]]; then
    if ! hash slurmctld slurmd sbatch munged ip sshd ssh-keygen 2> /dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            slurmctld slurmd slurm-client munge iproute2 > /dev/null
        if ! hash sshd 2> /dev/null; then
            # Debian would start a server for the whole machine, unless this file is there.
            mkdir -p /etc/ssh && touch /etc/ssh/sshd_not_to_be_run
            DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends openssh-server > /dev/null
        fi
    fi
    NETSTUDY_IN_NAMESPACE=1 exec unshare --net "$0" "$@"
fi

ip link set lo up
scratch=$(mktemp -d)
chmod 755 "$scratch"
daemons=()
finish() {
    timeout 10 scancel --me || true
    kill "${daemons[@]}" || true
    wait || true
    rm -rf "$scratch"
}
trap finish EXIT

node=$(hostname -s)
export SLURM_CONF=$scratch/slurm.conf
mkdir "$scratch/state" "$scratch/spool"
cat > "$SLURM_CONF" << END
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
# Without EnableIPv6, getaddrinfo fails where there is only loopback.
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny,EnableIPv6
SlurmUser=root
# A requeued job waits until its old credential has expired.
AuthInfo=socket=$scratch/munge.sock,cred_expire=10
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
ReturnToService=2
# These let several jobs share the node, whatever it really has.
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=$node NodeAddr=127.0.0.1 CPUs=3 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=closed Nodes=ALL State=DOWN
END

head -c 128 /dev/urandom > "$scratch/munge.key"
chmod 600 "$scratch/munge.key"
munged --foreground --force --key-file="$scratch/munge.key" --socket="$scratch/munge.sock" \
    --pid-file="$scratch/munge.pid" --seed-file="$scratch/munge.seed" > "$scratch/munge.log" 2>&1 &
daemons+=($!)
for _ in {1..100}; do [[ -S $scratch/munge.sock ]] || sleep 0.1; done
slurmctld -D > "$scratch/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D > "$scratch/slurmd.log" 2>&1 &
daemons+=($!)

is_idle() { [[ $(sinfo --noheader --partition debug --format %t 2> /dev/null) == idle ]]; }
for _ in {1..60}; do is_idle || sleep 0.5; done
is_idle || { tail -n 20 "$scratch"/*.log; exit 1; }

"$@"
