# Page conversion on a raw export: one row per event, pages as paths, and no session id.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: funnel-events
spec:
  analysis: page-conversion
  params:
    targetPageFlow: [/, /product, /cart, /checkout]
    sessionGap: 30m
  inputs:
    actions:
      path: ../shop/export/events.csv
      select:
        user_id: visitor
        action_time: event_time
        page_id: path
      types: { page_id: varchar }
      where: client <> 'crawler'
  executors: 0
