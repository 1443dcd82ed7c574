# Yesterday's page conversion, from a table in S3 that has a folder dt=DAY for each day, into a folder of its own.
# The Secret holds AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, and AWS_REGION or AWS_ENDPOINT_URL.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: funnel
spec:
  analysis: page-conversion
  timeZone: Asia/Shanghai
  params: { startDate: yesterday, endDate: yesterday, targetPageFlow: [1, 2, 3, 4] }
  inputs:
    actions:
      path: s3://shop/user_visit_action/
      select: { date: dt }
  output:
    path: s3://shop/reports/funnel/{{startDate}}
  envFrom: [{ secretRef: { name: shop-credentials } }]
