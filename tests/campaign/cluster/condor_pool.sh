#!/bin/bash
# Runs a one-machine HTCondor pool until its input is closed, and prints "ready" once it has a slot.
# Start it as root in new namespaces (unshare -n -u -p -f --mount-proc), where only loopback exists.
# Its arguments are a scratch folder, and a folder that the workers cannot see.
set -eu
home=$1 private=$2
hostname localhost
ip link set lo up
master=$(realpath "$(command -v condor_master)")
release=${master%/sbin/*}

cat >"$CONDOR_CONFIG" <<CONF
RELEASE_DIR = $release
LIBEXEC = $release/libexec/condor
LOCAL_DIR = $home
DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR SCHEDD STARTD
STARTD = $home/condor_startd
LOCK = \$(LOG)
RUN = \$(LOG)
USE_SHARED_PORT = false
CONDOR_HOST = 127.0.0.1
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = false
ENABLE_IPV6 = false
UID_DOMAIN = localhost
FILESYSTEM_DOMAIN = localhost
SEC_DEFAULT_AUTHENTICATION = REQUIRED
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
ALLOW_READ = 127.0.0.1
ALLOW_WRITE = 127.0.0.1
ALLOW_DAEMON = 127.0.0.1
ALLOW_NEGOTIATOR = 127.0.0.1
ALLOW_ADMINISTRATOR = 127.0.0.1
BASE_CGROUP =
RUNBENCHMARKS = false
# As on IGWN's pools.
SUBMIT_ALLOW_GETENV = false

# A slot whose job was held stays taken for all of its time to vacate, so there are two.
NUM_CPUS = 2
MachineMaxVacateTime = 30
MEMORY = 1000000
use feature : PartitionableSlot
use policy : Hold_If_Memory_Exceeded
# A test sets a running job's WallSeconds, so that the limit is reached when the test is ready.
SYSTEM_PERIODIC_HOLD = JobStatus == 2 && time() - JobCurrentStartDate >= WallSeconds
SYSTEM_PERIODIC_HOLD_REASON = "The job has exceeded its wall time"

# A real pool takes minutes for each of these.
NEGOTIATOR_INTERVAL = 1
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 1
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 1
POLLING_INTERVAL = 1
PERIODIC_EXPR_INTERVAL = 1
STARTER_INITIAL_UPDATE_INTERVAL = 1
STARTER_UPDATE_INTERVAL = 1
SHADOW_QUEUE_UPDATE_INTERVAL = 1
PROCD_MAX_SNAPSHOT_INTERVAL = 1
DAGMAN_USER_LOG_SCAN_INTERVAL = 1
CONF
# DAGMan warns of a DAG in /tmp, and by default takes a warning for an error.
[[ $home != /tmp* ]] || echo "DAGMAN_USE_STRICT = 0" >>"$CONDOR_CONFIG"
mkdir "$home"/{log,spool,execute}

# HTCondor takes no jobs from root, so a user namespace gives root the name of a plain user.
plain="unshare --map-user=daemon --map-group=daemon"
cat >"$home/condor_startd" <<STARTD
#!/bin/sh
exec unshare --map-root-user --mount sh -c \\
    'mount -t tmpfs hidden "\$0" && exec $plain "\$@"' "$private" "$release/sbin/condor_startd" "\$@"
STARTD
chmod +x "$home/condor_startd"
$plain condor_master -f >&2 &
for _ in {1..240}; do
    if $plain condor_status 2>/dev/null | grep -q slot && $plain condor_q &>/dev/null; then
        echo ready
        exec cat # whose end is that of every process in these namespaces
    fi
    sleep 0.5
done
exit 1
