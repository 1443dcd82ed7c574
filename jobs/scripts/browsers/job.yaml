# A script with an npm dependency. For a cluster, pack both with `quern bundle job.ts`.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: browsers
spec:
  script: { path: job.ts }
  inputs:
    requests: { path: requests.csv }
  output: { format: csv }
