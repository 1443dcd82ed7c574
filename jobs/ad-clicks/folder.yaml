# Ad clicks from files as they arrive, on a laptop. From the project's folder, in two terminals:
#   quern generate --rate 5000 --out out/clicks
#   quern run jobs/ad-clicks/folder.yaml
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: ad-clicks
spec:
  analysis: ad-clicks
  inputs:
    clicks: { path: ../../out/clicks }
  checkpoint: ../../out/checkpoints
  stream: { fileInterval: 10s }
