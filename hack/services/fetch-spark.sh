#!/usr/bin/env bash
# Fetches Spark and its Java, which take 1.6 GB.
. "$(dirname "$0")/lib.sh"
conda_env spark-4.1 bin/spark-submit pyspark=4.1.2 openjdk=21
