# The session analysis on a raw export: one row per event, a type column, SKUs, and no session id.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: sessions-events
spec:
  analysis: session
  timeZone: Europe/London
  params:
    sessionGap: 30m
    sampleSize: 10
  inputs:
    actions:
      path: ../shop/export/events.csv
      select:
        user_id: visitor
        action_time: event_time
        page_id: path
        search_keyword: search_term
        click_category_id: case when event_type = 'product_view' then category end
        click_product_id: case when event_type = 'product_view' then sku end
        order_category_ids: case when event_type = 'add_to_cart' then category end
        order_product_ids: case when event_type = 'add_to_cart' then sku end
        pay_category_ids: case when event_type = 'purchase' then category end
        pay_product_ids: case when event_type = 'purchase' then sku end
      types: { page_id: varchar, click_product_id: varchar }
      where: client <> 'crawler'
  executors: 0
