SELECT word, count(*) AS n FROM (SELECT explode(split(search_keyword, ' ')) AS word FROM actions) GROUP BY word
