#!/usr/bin/env bash
# fetch-tpc.sh tpch|tpcds SCALE: prints the folder of that suite's tables, as Parquet, and of its queries. DuckDB 1.1.3 has both generators.
. "$(dirname "$0")/lib.sh"
folder=$TOOLS/$1-$2
if [ ! -d "$folder" ]; then
  conda_env tpc bin/python python-duckdb=1.1.3
  rm -rf "$folder.partial" && mkdir -p "$folder.partial/queries"
  (cd "$folder.partial" && "$TOOLS/tpc/bin/python" - "$1" "$2") <<'PYTHON'
import sys, duckdb
suite, scale = sys.argv[1], float(sys.argv[2])
db = duckdb.connect('generated.db')
db.execute('SET enable_progress_bar = false')
db.execute(f"CALL {dict(tpch='dbgen', tpcds='dsdgen')[suite]}(sf = {scale})")
for (table,) in db.execute('SHOW TABLES').fetchall():
    db.execute(f"COPY {table} TO '{table}.parquet'")
for number, query in db.execute(f'FROM {suite}_queries()').fetchall():
    with open(f'queries/q{number:02}.sql', 'w') as file:
        file.write(query)
PYTHON
  rm "$folder.partial"/generated.db* && mv "$folder.partial" "$folder"
fi
echo "$folder"
