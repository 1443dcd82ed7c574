#!/usr/bin/env bash
# Usage: [BIND=ADDRESS] start-spark.sh DIR [PORT] [SPARK-SUBMIT FLAG]...   A Spark Connect server on two cores. Prints its URL.
. "$(dirname "$0")/lib.sh"
use_dir "${1:?data directory}"; PORT=${2:-15002}; BIND=${BIND:-127.0.0.1}
"$(dirname "$0")/fetch-spark.sh"
export JAVA_HOME=$TOOLS/spark-4.1/lib/jvm SPARK_LOCAL_IP=127.0.0.1 SPARK_LOCAL_DIRS=$DIR/scratch
SPARK_HOME=$(find "$TOOLS/spark-4.1/lib" -maxdepth 3 -type d -name pyspark -print -quit) && export SPARK_HOME
cd "$DIR"
launch "$SPARK_HOME/bin/spark-class" org.apache.spark.deploy.SparkSubmit --master 'local[2]' \
  --conf spark.ui.enabled=false --conf "spark.sql.warehouse.dir=$DIR/warehouse" \
  --conf "spark.connect.grpc.binding.address=$BIND" --conf "spark.connect.grpc.binding.port=$PORT" "${@:3}" \
  --class org.apache.spark.sql.connect.service.SparkConnectServer spark-internal
wait_for bash -c "exec 3<>/dev/tcp/$BIND/$PORT"
echo "sc://$BIND:$PORT"
