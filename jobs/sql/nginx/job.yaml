apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: nginx-actions
  annotations: { kubernetes.io/description: "Cleans an Nginx access log into the actions table." }
spec:
  inputs:
    log: { path: access.log, format: text }
  params:
    robots: bot|crawl|spider|curl|monitor
    pauseMinutes: 30
  sql:
    # A row for each line in the "combined" format. Any other line has no status.
    requests: |
      select f.address, f.agent, f.method, try_cast(f.status as integer) as status,
        try_strptime(f.time, '%d/%b/%Y:%H:%M:%S %z')::timestamp as time,
        split_part(f.target, '?', 1) as path,
        replace(regexp_extract(f.target, '[?&]q=([^&]*)', 1), '+', ' ') as search,
        if(status is null, line, null) as unread_line
      from (
        select line, regexp_extract(line, '^(\S+) \S+ \S+ \[([^\]]+)\] "(\S+) (\S+)[^"]*" (\d{3}) \S+ "[^"]*" "([^"]*)"',
          ['address', 'time', 'method', 'target', 'status', 'agent']) as f
        from log)

    # People's page views. A user is an address with a browser, and a pause starts their next session.
    actions: |
      with views as (
        select *, (md5_number_lower(address || agent) >> 1)::bigint as user_id
        from requests
        where status < 400 and not regexp_matches(agent, $robots, 'i')
          and not regexp_matches(path, '\.(css|js|png|jpe?g|gif|svg|ico|woff2?|txt)$')),
      pauses as (
        select *, time - lag(time) over (partition by user_id order by time) as pause from views)
      select time::date as date, user_id,
        user_id || '-' || sum((pause is null or pause > to_minutes($pauseMinutes))::integer)
          over (partition by user_id order by time) as session_id,
        coalesce(list_position(['', 'search', 'c', 'cart', 'checkout'], split_part(path, '/', 2)), 0) as page_id,
        time as action_time,
        nullif(coalesce(try(url_decode(search)), search), '') as search_keyword,
        try_cast(regexp_extract(path, '^/c/(\d+)', 1) as bigint) as click_category_id,
        try_cast(regexp_extract(path, '^/c/\d+/p/(\d+)', 1) as bigint) as click_product_id
      from pauses

    unread_lines: select unread_line as line from requests where status is null
