COPY (SELECT action_time, session_id, page_id, user_id FROM 'actions/*.parquet' ORDER BY ALL) TO 'result.parquet';
