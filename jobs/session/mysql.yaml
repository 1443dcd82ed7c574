# The session analysis on a cluster, from a volume into MySQL. docs/kubernetes.md shows the claim and the Secret.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: sessions
spec:
  analysis: session
  params: { startDate: "2015-12-20", endDate: "2015-12-20", startAge: 10, endAge: 50 }
  inputs:
    actions: { path: /shop/user_visit_action.txt }
    users: { path: /shop/user_info.txt }
  output:
    mysql: { url: "mysql://quern@mysql:3306/shop", passwordEnv: MYSQL_PASSWORD }
  envFrom: [{ secretRef: { name: shop-credentials } }]
  volumes: [{ name: shop, persistentVolumeClaim: { claimName: shop } }]
  volumeMounts: [{ name: shop, mountPath: /shop }]
  executors: 2
  cores: 0.5
  memory: 1Gi
