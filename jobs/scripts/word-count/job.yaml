# Counts the words of a text file with a script.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: word-count
spec:
  script: { path: job.ts }
  params:
    stopWords: [a, and, the]
  inputs:
    text: { path: text.txt, format: text }
  output: { format: csv }
