COPY (
  SELECT word, count(*) AS n FROM (SELECT unnest(string_split(search_keyword, ' ')) AS word FROM 'actions/*.parquet') GROUP BY word
) TO 'result.parquet';
