SELECT action_time, session_id, page_id, user_id FROM actions ORDER BY ALL
