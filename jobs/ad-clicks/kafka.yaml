# Ad clicks from Kafka into MySQL, on a cluster. The Secret holds both passwords and the credentials for S3.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: ad-clicks
spec:
  analysis: ad-clicks
  timeZone: Asia/Shanghai
  params: { blacklistThreshold: 100 }
  inputs:
    clicks:
      kafka:
        brokers: ["kafka-0.kafka:9093", "kafka-1.kafka:9093"]
        topics: [clicks]
        sasl: { mechanism: SCRAM-SHA-512, username: quern, passwordEnv: KAFKA_PASSWORD }
  checkpoint: s3://shop/checkpoints
  output:
    mysql: { url: "mysql://quern@mysql:3306/shop", passwordEnv: MYSQL_PASSWORD }
  envFrom: [{ secretRef: { name: shop-credentials } }]
