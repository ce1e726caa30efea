#!/usr/bin/env bash
# with_slurm.sh COMMAND...: run a command beside a private two-node SLURM, then stop that SLURM.
# The command finds `snakemake-on-slurm` on its PATH: Snakemake with the shipped profile.
# Needs root on Debian. Everything runs in a network namespace that has only loopback.
set -euo pipefail
project=$(cd "$(dirname "$0")/../.." && pwd)
PATH=$PATH:/usr/sbin:/sbin

install_packages() {
  for program in slurmctld slurmd sbatch munged ip; do
    command -v "$program" >/dev/null && continue
    if [ ! -e /usr/sbin/policy-rc.d ]; then # keep Debian from starting the system's own daemons
      printf '#!/bin/sh\nexit 101\n' | install /dev/stdin /usr/sbin/policy-rc.d
      trap 'rm -f /usr/sbin/policy-rc.d' EXIT
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      slurmctld slurmd slurm-client munge iproute2
    return
  done
}

if [ -z "${SNVEL_SLURM_NAMESPACE:-}" ]; then
  [ "$(id -u)" = 0 ] || { echo "error: starting SLURM needs root" >&2; exit 2; }
  (install_packages)
  SNVEL_SLURM_NAMESPACE=1 exec unshare --net "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo # SLURM's address look-up fails with 127.0.0.1 alone

dir=$(mktemp -d)
chmod 755 "$dir"
mkdir "$dir/state" "$dir/spool" "$dir/spool/"{first,second} "$dir/bin"
daemons=()
stop() {
  if [ "${#daemons[@]}" = 4 ]; then
    timeout 10 scancel --user root || true
    for _ in $(seq 20); do [ -z "$(timeout 5 squeue --noheader)" ] && break || sleep 0.5; done
  fi
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$dir"
}
trap stop EXIT

export SLURM_CONF=$dir/slurm.conf SNVEL_SLURM_JOBS=$dir/jobs.log
cat >"$SLURM_CONF" <<CONF
ClusterName=snvel
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.sock
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool/%n
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc=$SNVEL_SLURM_JOBS
MinJobAge=3600
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill,UsePss
HealthCheckProgram=/bin/true
HealthCheckInterval=3
NodeName=first NodeHostname=localhost NodeAddr=127.0.0.1 Port=6821 CPUs=2 RealMemory=8000
NodeName=second NodeHostname=localhost NodeAddr=127.0.0.1 Port=6822 CPUs=2 RealMemory=8000
PartitionName=main Nodes=first,second Default=YES State=UP
PartitionName=short Nodes=first MaxTime=1 State=UP
CONF

# The plugin drops SLURM_CONF before its inner srun, and its default status command needs accounting.
cat >"$dir/bin/srun" <<WRAPPER
#!/bin/sh
SLURM_CONF=$SLURM_CONF exec $(command -v srun) "\$@"
WRAPPER
cat >"$dir/bin/snakemake-on-slurm" <<WRAPPER
#!/bin/sh
exec "\${SNVEL_SLURM_PYTHON:-$project/.venv/bin/python}" -m snakemake --profile "$project/workflow/profiles/slurm" \\
  --slurm-status-command squeue --slurm-init-seconds-before-status-checks 2 \\
  --seconds-between-status-checks 2 "\$@"
WRAPPER
chmod +x "$dir"/bin/*
PATH=$dir/bin:$PATH

(umask 077 && head -c 1024 /dev/urandom >"$dir/munge.key")
munged --foreground --socket "$dir/munge.sock" --key-file "$dir/munge.key" \
  --pid-file "$dir/munge.pid" --seed-file "$dir/munge.seed" >"$dir/munged.out" 2>&1 &
daemons+=($!)
for _ in $(seq 50); do [ -S "$dir/munge.sock" ] && break || sleep 0.1; done
slurmctld -D >"$dir/slurmctld.out" 2>&1 &
daemons+=($!)
for node in first second; do
  slurmd -D -N $node >"$dir/$node.out" 2>&1 &
  daemons+=($!)
done

idle() { [ "$(timeout 5 sinfo --noheader --partition main --format %T 2>/dev/null)" = idle ]; }
for _ in $(seq 30); do idle && break || sleep 0.5; done
idle || { echo "error: SLURM did not start" >&2; tail -n 20 "$dir"/*.out >&2; exit 1; }

touch "$SNVEL_SLURM_JOBS"
"$@"
echo "SLURM ran $(wc -l <"$SNVEL_SLURM_JOBS") jobs; $SECONDS s in all." >&2
