SELECT page_id, hour(start_time) AS hour, count(*) AS n
FROM actions JOIN (SELECT session_id, min(action_time) AS start_time FROM actions GROUP BY session_id) AS visits USING (session_id)
GROUP BY ALL
