# The sessions of the day before, every night at 02:30 Shanghai time. It reads mock data, so it runs as it is.
# With your own data, give `inputs`, and `params: {startDate: yesterday, endDate: yesterday}`.
apiVersion: quern.dev/v1alpha1
kind: ScheduledAnalysisJob
metadata:
  name: nightly
spec:
  schedule: "30 2 * * *"
  timeZone: Asia/Shanghai
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 21600
  jobTemplate:
    spec:
      analysis: session
      mockData: { rows: 100000 }
      executors: 2
      cores: 0.25
      memory: 512Mi
