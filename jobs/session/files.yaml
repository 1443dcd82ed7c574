# The session analysis on files, on a laptop. To try it, write some beside this manifest:
#   quern generate --rows 1000000 --out shop
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: sessions-files
spec:
  analysis: session
  params:
    startAge: 18
    endAge: 50
  inputs:
    actions: { path: shop/actions }
    users: { path: shop/users }
  output:
    path: out/sessions-files
    format: csv
