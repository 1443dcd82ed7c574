# Drains the folder views/, a file at a time. Without `until`, and with a `checkpoint`, it would wait for more.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: visits
spec:
  script: { path: job.ts }
  inputs:
    views:
      path: views
      types: { time: timestamp, visitor: varchar, page: varchar }
      where: time IS NOT NULL AND visitor IS NOT NULL AND page IS NOT NULL
  stream: { until: drained, maxFilesPerBatch: 1 }
