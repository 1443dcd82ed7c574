#!/usr/bin/env bash
# Usage: start-kafka-mock.sh DIR [BROKERS] [TOPIC:PARTITIONS...]   Prints the bootstrap list.
# A stand-in that speaks Kafka's protocol: in memory, on random loopback ports, with about 5 MiB for each partition.
. "$(dirname "$0")/lib.sh"
use_dir "${1:?state directory}"
conda_env librdkafka bin/python librdkafka=2.14 python
LIBRARY=$(ls "$TOOLS"/librdkafka/lib/librdkafka.{so.1,1.dylib} 2>/dev/null || true)
launch "$TOOLS/librdkafka/bin/python" "$(dirname "$0")/kafka-mock.py" "$LIBRARY" "$DIR" "${2:-3}" "${@:3}"
wait_for grep -q '^bootstrap=' "$DIR/log"
sed -n 's/^bootstrap=//p' "$DIR/log"
