"""Runs librdkafka's mock cluster. Usage: kafka-mock.py LIBRDKAFKA DIR BROKERS [TOPIC:PARTITIONS...]

Prints the bootstrap list. Then it obeys the lines written to the pipe DIR/control, and prints each when it is done:
  down | up | topic NAME PARTITIONS | leader TOPIC PARTITION BROKER | advertise BROKER HOST PORT
"""
import ctypes as c
import os
import sys

lib, control, brokers = c.CDLL(sys.argv[1]), os.path.join(sys.argv[2], "control"), int(sys.argv[3])
lib.rd_kafka_new.restype = lib.rd_kafka_mock_cluster_new.restype = c.c_void_p
lib.rd_kafka_mock_cluster_bootstraps.restype = c.c_char_p
error = c.create_string_buffer(512)
handle = c.c_void_p(lib.rd_kafka_new(0, None, error, c.c_size_t(len(error))))
cluster = c.c_void_p(lib.rd_kafka_mock_cluster_new(handle, brokers))

COMMANDS = {
    "down": lambda: [lib.rd_kafka_mock_broker_set_down(cluster, broker + 1) for broker in range(brokers)],
    "up": lambda: [lib.rd_kafka_mock_broker_set_up(cluster, broker + 1) for broker in range(brokers)],
    "topic": lambda name, partitions: lib.rd_kafka_mock_topic_create(cluster, name, int(partitions), 1),
    "leader": lambda topic, partition, broker: lib.rd_kafka_mock_partition_set_leader(
        cluster, topic, int(partition), int(broker)
    ),
    "advertise": lambda broker, host, port: lib.rd_kafka_mock_broker_set_host_port(
        cluster, int(broker), host, int(port)
    ),
}

for spec in sys.argv[4:]:
    COMMANDS["topic"](*spec.encode().split(b":"))
if not os.path.exists(control):
    os.mkfifo(control)
print("bootstrap=" + lib.rd_kafka_mock_cluster_bootstraps(cluster).decode(), flush=True)

while True:
    with open(control, "rb") as lines:
        for line in lines:
            name, *words = line.split()
            COMMANDS[name.decode()](*words)
            print("done", line.decode().strip(), flush=True)
