apiVersion: v2
name: quern
description: The Quern operator, which runs AnalysisJobs
type: application
version: 0.1.0
appVersion: 0.1.0
# The CRD's rules use CEL's quantity functions.
kubeVersion: ">=1.29.0-0"
