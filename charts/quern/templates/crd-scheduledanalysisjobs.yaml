{{- if .Values.crds.install }}
# Generated from api/ by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: scheduledanalysisjobs.quern.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: quern.dev
  scope: Namespaced
  names:
    kind: ScheduledAnalysisJob
    plural: scheduledanalysisjobs
    singular: scheduledanalysisjob
    shortNames:
      - saj
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Schedule
          type: string
          jsonPath: .spec.schedule
        - name: Timezone
          type: string
          jsonPath: .spec.timeZone
        - name: Suspend
          type: boolean
          jsonPath: .spec.suspend
        - name: Last
          type: date
          jsonPath: .status.lastScheduleTime
        - name: Next
          type: string
          jsonPath: .status.nextScheduleTime
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: Makes an AnalysisJob for each slot of a cron schedule.
          required:
            - spec
          properties:
            spec:
              description: When to run which job.
              type: object
              required:
                - schedule
                - jobTemplate
              properties:
                schedule:
                  type: string
                  maxLength: 200
                  x-kubernetes-validations:
                    - rule: self.matches('(?i)^ *(@(yearly|annually|monthly|weekly|daily|midnight|hourly)|([*?]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/[1-9][0-9]?)?(,([*?]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/[1-9][0-9]?)?)* +([*?]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/[1-9][0-9]?)?(,([*?]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/[1-9][0-9]?)?)* +([*?]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/[1-9][0-9]?)?(,([*?]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/[1-9][0-9]?)?)* +([*?]|(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))?)(/[1-9][0-9]?)?(,([*?]|(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))?)(/[1-9][0-9]?)?)* +([*?]|([0-7]|sun|mon|tue|wed|thu|fri|sat)(-([0-7]|sun|mon|tue|wed|thu|fri|sat))?)(/[1-9][0-9]?)?(,([*?]|([0-7]|sun|mon|tue|wed|thu|fri|sat)(-([0-7]|sun|mon|tue|wed|thu|fri|sat))?)(/[1-9][0-9]?)?)*) *$')
                      message: must be five cron fields (minute, hour, day, month, weekday) such as "30 2 * * *", or a word such as @daily
                  description: The slots, in cron format.
                timeZone:
                  description: "The zone of `schedule`, and of jobs that name none. Default: `UTC`."
                  type: string
                  minLength: 1
                  maxLength: 64
                  x-kubernetes-validations:
                    - rule: self.matches('^[A-Z]') && timestamp('2000-01-01T00:00:00Z').getHours(self) >= 0
                      message: must be a time zone name such as UTC or Asia/Shanghai
                concurrencyPolicy:
                  description: "Whether a slot runs beside an unfinished job, waits for it, or deletes it. Default: `Allow`."
                  type: string
                  enum:
                    - Allow
                    - Forbid
                    - Replace
                startingDeadlineSeconds:
                  description: "How late a slot may still start. Default: until the next."
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                suspend:
                  description: While true, no job is made. Those that exist go on.
                  type: boolean
                successfulJobsHistoryLimit:
                  description: "How many jobs that succeeded are kept. Default: 3."
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                failedJobsHistoryLimit:
                  description: "How many jobs that failed are kept. Default: 1."
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                autotune:
                  description: Applies each job's advice to the next, within these bounds. With `{}`, no job gets more than the template asks for.
                  type: object
                  properties:
                    memory:
                      description: An executor's memory.
                      type: object
                      x-kubernetes-validations:
                        - rule: "!has(self.min) || !has(self.max) || !quantity(self.max).isLessThan(quantity(self.min))"
                          message: has a min above its max
                      properties:
                        min:
                          description: "The least. Default: `512Mi`."
                          type: string
                          maxLength: 32
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$')
                              message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') || !quantity(self).isLessThan(quantity('384Mi'))"
                              message: must be 384Mi or more
                        max:
                          description: "The most. Default: the template's."
                          type: string
                          maxLength: 32
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$')
                              message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') || !quantity(self).isLessThan(quantity('384Mi'))"
                              message: must be 384Mi or more
                    executors:
                      description: How many executors.
                      type: object
                      x-kubernetes-validations:
                        - rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                          message: has a min above its max
                      properties:
                        min:
                          description: "The fewest. Default: 1."
                          type: integer
                          minimum: 1
                          maximum: 1000
                        max:
                          description: "The most. Default: the template's."
                          type: integer
                          minimum: 1
                          maximum: 1000
                    cores:
                      description: An executor's cores.
                      type: object
                      x-kubernetes-validations:
                        - rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                          message: has a min above its max
                      properties:
                        min:
                          description: "The fewest. Default: 1."
                          type: integer
                          minimum: 1
                          maximum: 256
                        max:
                          description: "The most. Default: the template's."
                          type: integer
                          minimum: 1
                          maximum: 256
                    parallelism:
                      description: Partitions in a shuffle.
                      type: object
                      x-kubernetes-validations:
                        - rule: "!has(self.min) || !has(self.max) || self.min <= self.max"
                          message: has a min above its max
                      properties:
                        min:
                          description: "The fewest. Default: 1."
                          type: integer
                          minimum: 1
                          maximum: 10000
                        max:
                          description: "The most. Default: 10000."
                          type: integer
                          minimum: 1
                          maximum: 10000
                jobTemplate:
                  type: object
                  required:
                    - spec
                  description: The job of each slot.
                  properties:
                    metadata:
                      description: Added to each job's.
                      type: object
                      properties:
                        labels:
                          description: More labels.
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                    spec:
                      type: object
                      x-kubernetes-validations:
                        - rule: "[has(self.analysis), has(self.sql), has(self.script)].exists_one(given, given)"
                          message: needs exactly one of analysis, sql and script
                        - rule: "!has(self.analysis) || has(self.inputs) || has(self.mockData)"
                          message: needs inputs, or mockData to generate them
                        - rule: has(self.analysis) || !has(self.mockData)
                          message: takes mockData only for a built-in analysis. For sql or a script, write files with `quern generate`
                        - rule: has(self.script) || (has(self.stream) || has(self.analysis) && self.analysis == 'ad-clicks') || !has(self.checkpoint)
                          message: takes checkpoint only for a script or a stream
                        - rule: "!has(self.stream) || has(self.script) || has(self.analysis) && self.analysis == 'ad-clicks'"
                          message: takes stream only for ad-clicks or a script
                        - rule: "!((has(self.stream) || has(self.analysis) && self.analysis == 'ad-clicks') && !(has(self.stream) && has(self.stream.until))) || has(self.checkpoint)"
                          message: "is a stream, and so needs a checkpoint folder, or else stream.until: drained"
                        - rule: (has(self.stream) || has(self.analysis) && self.analysis == 'ad-clicks') || !has(self.inputs) || self.inputs.all(name, !has(self.inputs[name].kafka))
                          message: can read kafka only in a stream
                        - rule: (has(self.engine) && self.engine == 'spark') == has(self.spark)
                          message: "needs engine: spark and spark.connect together, or neither"
                        - rule: (has(self.engine) && self.engine == 'spark') || !(has(self.inputs) && self.inputs.exists(n, has(self.inputs[n].sparkTable)))
                          message: "can read a sparkTable only with engine: spark"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.script))"
                          message: "has engine: spark, and so takes no script: TypeScript cannot run in Spark's executors"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.analysis) && self.analysis == 'ad-clicks')"
                          message: "has engine: spark, and so runs no stream: a stream's state and checkpoint are those of Quern's engine"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.executors) || has(self.cores) || has(self.memory) || has(self.autoscale) || has(self.executor))"
                          message: "has engine: spark, and so takes none of executors, cores, memory, autoscale and executor: Spark has its own executors. The field driver sizes the one pod"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.serializer) || has(self.tuning))"
                          message: "has engine: spark, and so takes no serializer and no tuning, which set Quern's engine. Use spark.conf"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.mockData))"
                          message: "has engine: spark, and so takes no mockData. Write files that Spark can read with `quern generate`"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.inputs) && self.inputs.exists(n, has(self.inputs[n].mysql)))"
                          message: "has engine: spark, and so reads no mysql input. Name that table in Spark's catalog, and use sparkTable"
                        - rule: "!(has(self.engine) && self.engine == 'spark') || !(has(self.inputs) && self.inputs.exists(n, has(self.inputs[n].explode) || has(self.inputs[n].dateFormat) || has(self.inputs[n].encoding) || has(self.inputs[n].maxBadRows) || has(self.inputs[n].format) && self.inputs[n].format in ['json', 'text']))"
                          message: "has engine: spark, and so reads only Parquet and clean delimited text. explode, dateFormat, encoding, maxBadRows and other formats need Quern's readers"
                        - rule: "!has(self.env) || self.env.all(e, !has(e.value) || e.value == '' || e.value.startsWith('$(') || !(e.name in [\"AWS_SECRET_ACCESS_KEY\",\"AWS_SESSION_TOKEN\",\"AWS_CONTAINER_AUTHORIZATION_TOKEN\"] || has(self.output) && has(self.output.mysql) && has(self.output.mysql.passwordEnv) && self.output.mysql.passwordEnv == e.name || has(self.output) && has(self.output.mysql) && has(self.output.mysql.tls) && has(self.output.mysql.tls.keyEnv) && self.output.mysql.tls.keyEnv == e.name || has(self.spark) && has(self.spark.tokenEnv) && self.spark.tokenEnv == e.name || has(self.spark) && has(self.spark.tls) && has(self.spark.tls.keyEnv) && self.spark.tls.keyEnv == e.name || has(self.inputs) && self.inputs.exists(n, has(self.inputs[n].mysql) && has(self.inputs[n].mysql.passwordEnv) && self.inputs[n].mysql.passwordEnv == e.name || has(self.inputs[n].mysql) && has(self.inputs[n].mysql.tls) && has(self.inputs[n].mysql.tls.keyEnv) && self.inputs[n].mysql.tls.keyEnv == e.name || has(self.inputs[n].kafka) && has(self.inputs[n].kafka.sasl) && has(self.inputs[n].kafka.sasl.passwordEnv) && self.inputs[n].kafka.sasl.passwordEnv == e.name || has(self.inputs[n].kafka) && has(self.inputs[n].kafka.tls) && has(self.inputs[n].kafka.tls.keyEnv) && self.inputs[n].kafka.tls.keyEnv == e.name) || has(self.spark) && has(self.spark.confEnv) && self.spark.confEnv.exists(k, self.spark.confEnv[k] == e.name)))"
                          message: has a password, token or key in env as a plain value, which every reader of the job would see. Put it in a Secret, and use valueFrom.secretKeyRef or envFrom
                        - rule: "!has(self.spark) || !has(self.spark.conf) || self.spark.conf.all(key, !key.matches('(?i)(secret|password|token|credential|(secret|access|account|private|encryption|api)[._-]?key)$|^(spark[.]hadoop[.])?fs[.]azure[.].*(account[.]key|secret|token)[.].*[.]net$') && !self.spark.conf[key].matches('(?i)password=|://[^/:]*:[^/@]*@'))"
                          message: has a password, token or key in spark.conf, which every reader of the job would see. Put it in an environment variable, and name that in spark.confEnv
                        - rule: "!(has(self.output) && has(self.output.mysql) && self.output.mysql.url.matches('//[^:]*:[^@]*@|[?&;]password=') || has(self.inputs) && self.inputs.exists(n, has(self.inputs[n].mysql) && self.inputs[n].mysql.url.matches('//[^:]*:[^@]*@|[?&;]password=')))"
                          message: has a password in a MySQL url. Put it in an environment variable, and name that in passwordEnv
                        - rule: (has(self.engine) && self.engine == 'spark') || !has(self.inputs) || self.inputs.all(name, !has(self.inputs[name].path) || self.inputs[name].path.startsWith('s3://') || has(self.volumeMounts) && self.volumeMounts.exists(mount, self.inputs[name].path.startsWith(mount.mountPath) || self.inputs[name].path + '/' == mount.mountPath))
                          fieldPath: .inputs
                          message: has a path that is neither in S3 nor an absolute one on a volume. Add volumes and volumeMounts
                        - rule: "!has(self.output) || !has(self.output.path) || self.output.path.startsWith('s3://') || has(self.volumeMounts) && self.volumeMounts.exists(mount, self.output.path.startsWith(mount.mountPath) || self.output.path + '/' == mount.mountPath)"
                          fieldPath: .output
                          message: has a path that is neither in S3 nor an absolute one on a volume. Add volumes and volumeMounts
                        - rule: "!has(self.script) || !has(self.script.path) || self.script.path.startsWith('s3://') || has(self.volumeMounts) && self.volumeMounts.exists(mount, self.script.path.startsWith(mount.mountPath) || self.script.path + '/' == mount.mountPath)"
                          fieldPath: .script
                          message: has a path that is neither in S3 nor an absolute one on a volume. Add volumes and volumeMounts
                        - rule: "!has(self.checkpoint) || self.checkpoint.startsWith('s3://') || has(self.volumeMounts) && self.volumeMounts.exists(mount, self.checkpoint.startsWith(mount.mountPath) || self.checkpoint + '/' == mount.mountPath)"
                          fieldPath: .checkpoint
                          message: has a path that is neither in S3 nor an absolute one on a volume. Add volumes and volumeMounts
                        - rule: "!has(self.autoscale) || !has(self.executors) || self.executors > 0"
                          fieldPath: .autoscale
                          message: "cannot go with executors: 0"
                      description: An AnalysisJob's spec. Its `runTime` is the slot.
                      properties:
                        analysis:
                          description: The built-in analysis to run.
                          type: string
                          enum:
                            - session
                            - page-conversion
                            - area-top-products
                            - ad-clicks
                        sql:
                          description: Your own queries, instead of `analysis`, by the name of the result table that each gives.
                          type: object
                          maxProperties: 256
                          x-kubernetes-validations:
                            - rule: size(self) > 0
                              message: needs a query
                          additionalProperties:
                            type: string
                            minLength: 1
                            maxLength: 524288
                        script:
                          description: Your own job in TypeScript, instead of `analysis`.
                          type: object
                          x-kubernetes-validations:
                            - rule: "[has(self.path), has(self.inline), has(self.configMap)].exists_one(given, given)"
                              message: needs exactly one of path, inline and configMap
                          properties:
                            path:
                              description: "The script's file: `s3://`, relative to the manifest in a local run, or on a volume."
                              type: string
                              minLength: 1
                              maxLength: 1024
                              x-kubernetes-validations:
                                - rule: "!self.matches('^[A-Za-z0-9]+://[^/:]*:.*@')"
                                  message: takes no keys. Put them in the environment, as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
                                - rule: "!self.contains('://') || self.matches('^s3://[A-Za-z0-9._-]+(/|$)')"
                                  message: must be a file path or s3://BUCKET/KEY
                                - rule: self.findAll('[{][{][ A-Za-z_]*[}][}]').all(found, found in ["{{ "{{" }}runDate}}","{{ "{{" }}startDate}}","{{ "{{" }}endDate}}"])
                                  message: "has an unknown placeholder. Choose from: {{ "{{" }}runDate}}, {{ "{{" }}startDate}}, {{ "{{" }}endDate}}"
                            inline:
                              description: The script's text.
                              type: string
                              minLength: 1
                            configMap:
                              description: A ConfigMap that holds it. A local run looks in the manifest's file, and then for a file named `key`.
                              type: object
                              required:
                                - name
                                - key
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                                  description: The ConfigMap's name, in the job's namespace.
                                key:
                                  type: string
                                  maxLength: 253
                                  pattern: ^[-\w][-.\w]*$
                                  description: The key that holds the script. It may import the other keys.
                        params:
                          description: The job's parameters.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        inputs:
                          description: The data to read, by input name.
                          type: object
                          maxProperties: 64
                          additionalProperties:
                            type: object
                            x-kubernetes-validations:
                              - rule: "[has(self.path), has(self.mysql), has(self.kafka), has(self.sparkTable)].exists_one(given, given)"
                                message: needs exactly one of path, mysql, kafka and sparkTable
                              - rule: "!has(self.mysql) && !has(self.sparkTable) || !(has(self.format) || has(self.delimiter) || has(self.quoted) || has(self.encoding) || has(self.names))"
                                message: reads a table, and so takes none of format, delimiter, quoted, encoding, names
                            properties:
                              path:
                                description: "A file, a folder or a glob: `s3://`, relative to the manifest in a local run, or on a volume."
                                type: string
                                minLength: 1
                                maxLength: 1024
                                x-kubernetes-validations:
                                  - rule: "!self.matches('^[A-Za-z0-9]+://[^/:]*:.*@')"
                                    message: takes no keys. Put them in the environment, as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
                                  - rule: "!self.contains('://') || self.matches('^s3://[A-Za-z0-9._-]+(/|$)')"
                                    message: must be a file path or s3://BUCKET/KEY
                                  - rule: self.findAll('[{][{][ A-Za-z_]*[}][}]').all(found, found in ["{{ "{{" }}runDate}}","{{ "{{" }}startDate}}","{{ "{{" }}endDate}}"])
                                    message: "has an unknown placeholder. Choose from: {{ "{{" }}runDate}}, {{ "{{" }}startDate}}, {{ "{{" }}endDate}}"
                              mysql:
                                description: A MySQL table to read, instead of `path`.
                                type: object
                                required:
                                  - url
                                  - table
                                x-kubernetes-validations:
                                  - rule: self.url.matches('^mysql://[^/?#]+/[^/?#]+$')
                                    message: needs a url that reads mysql://USER@HOST:PORT/DATABASE, and takes any password from passwordEnv
                                properties:
                                  url:
                                    type: string
                                    maxLength: 512
                                    description: The server and database, as `mysql://USER@HOST:PORT/DATABASE`, with no password. The database must exist.
                                  passwordEnv:
                                    description: The environment variable that holds the password.
                                    type: string
                                    minLength: 1
                                    maxLength: 256
                                  tls:
                                    description: How the connection is encrypted, and whether the server's certificate is checked.
                                    type: object
                                    x-kubernetes-validations:
                                      - rule: "!has(self.caEnv) || !has(self.mode) || self.mode in ['verify-ca', 'verify-identity']"
                                        message: uses caEnv only in the modes verify-ca and verify-identity
                                      - rule: has(self.certEnv) == has(self.keyEnv)
                                        message: needs both certEnv and keyEnv, or neither
                                    properties:
                                      mode:
                                        description: "As MySQL's `--ssl-mode`. Default: `verify-identity` with `caEnv`, `preferred` for a loopback host, and else `required`."
                                        type: string
                                        enum:
                                          - disabled
                                          - preferred
                                          - required
                                          - verify-ca
                                          - verify-identity
                                      caEnv:
                                        description: "The environment variable that holds the CA's certificates, as PEM. Default: the public CAs."
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                      certEnv:
                                        description: The variable that holds a client certificate, as PEM.
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                      keyEnv:
                                        description: The variable that holds that certificate's key, as PEM.
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                  table:
                                    type: string
                                    minLength: 1
                                    maxLength: 64
                                    description: The table or view to read.
                                  parallel:
                                    description: Whether tasks read their own parts of the table, each at its own moment. By default the driver reads one snapshot.
                                    type: boolean
                              kafka:
                                description: Kafka topics for a stream to read, instead of `path`. A message is a line.
                                type: object
                                required:
                                  - brokers
                                  - topics
                                x-kubernetes-validations:
                                  - rule: self.brokers.all(broker, !broker.contains('@'))
                                    message: takes no user or password in brokers. Give sasl.username and sasl.passwordEnv
                                properties:
                                  brokers:
                                    minItems: 1
                                    maxItems: 64
                                    type: array
                                    description: Some of the brokers, each as `HOST:PORT`.
                                    items:
                                      type: string
                                      maxLength: 300
                                      pattern: ^[^ ,/]+:[0-9]{1,5}$
                                  tls:
                                    description: "How the connection is encrypted. Default: TLS, except on loopback, where `{}` turns it on."
                                    type: object
                                    x-kubernetes-validations:
                                      - rule: "!has(self.mode) || self.mode != 'disabled' || !(has(self.caEnv) || has(self.certEnv) || has(self.keyEnv))"
                                        message: "takes no caEnv, certEnv or keyEnv with mode: disabled"
                                      - rule: has(self.certEnv) == has(self.keyEnv)
                                        message: needs both certEnv and keyEnv, or neither
                                    properties:
                                      mode:
                                        description: "`verify-identity` checks the server's certificate and name. Default: `verify-identity`."
                                        type: string
                                        enum:
                                          - disabled
                                          - verify-identity
                                      caEnv:
                                        description: "The environment variable that holds the CA's certificates, as PEM. Default: the public CAs."
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                      certEnv:
                                        description: The variable that holds a client certificate, as PEM.
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                      keyEnv:
                                        description: The variable that holds that certificate's key, as PEM.
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                  sasl:
                                    description: Logs in with a password.
                                    type: object
                                    required:
                                      - mechanism
                                      - username
                                      - passwordEnv
                                    properties:
                                      mechanism:
                                        type: string
                                        enum:
                                          - PLAIN
                                          - SCRAM-SHA-256
                                          - SCRAM-SHA-512
                                        description: How the password is checked.
                                      username:
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                        description: Who logs in.
                                      passwordEnv:
                                        type: string
                                        minLength: 1
                                        maxLength: 256
                                        description: The environment variable that holds the password.
                                  topics:
                                    minItems: 1
                                    maxItems: 256
                                    type: array
                                    description: The topics to read. They must exist.
                                    items:
                                      type: string
                                      pattern: ^[-._a-zA-Z0-9]{1,249}$
                                  startingOffsets:
                                    description: "Where a new stream begins. Later it goes on from its checkpoint. Default: `earliest`."
                                    type: string
                                    enum:
                                      - earliest
                                      - latest
                                  groupId:
                                    description: "The consumer group that shows its progress to lag tools. Default: `quern-NAMESPACE-NAME`."
                                    type: string
                                    minLength: 1
                                    maxLength: 255
                                  failOnDataLoss:
                                    description: "Whether the job fails if messages are deleted before it has read them. Default: as `stream.failOnDataLoss`."
                                    type: boolean
                              sparkTable:
                                description: "A table in Spark's catalog, instead of `path`, with `engine: spark`."
                                type: string
                                maxLength: 400
                                x-kubernetes-validations:
                                  - rule: self.matches('^[^.`]+([.][^.`]+){0,2}$')
                                    message: must read TABLE, DATABASE.TABLE or CATALOG.DATABASE.TABLE
                              format:
                                description: "`csv` is any delimited text, `json` is JSON lines or an array, and `text` has one column, `line`. The others are detected."
                                type: string
                                enum:
                                  - csv
                                  - json
                                  - parquet
                                  - text
                              delimiter:
                                description: The field separator, such as "," or "\t". Detected by default.
                                type: string
                                minLength: 1
                                maxLength: 4
                                x-kubernetes-validations:
                                  - rule: "!self.contains('\"') && !self.contains('\\n') && !self.contains('\\r')"
                                    message: cannot hold a quote or a line break
                              quoted:
                                description: "Whether fields may stand in double quotes. Default: yes, unless the separator is 0x01."
                                type: boolean
                              encoding:
                                description: The text encoding, such as `gbk` or `windows-1252`. UTF-8, UTF-16 and GBK are detected.
                                type: string
                                minLength: 1
                                maxLength: 32
                              names:
                                description: The columns of a text file that has no header.
                                minItems: 1
                                maxItems: 4096
                                type: array
                                items:
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                              dateFormat:
                                description: How days or times are written, as a strptime pattern such as `%d/%m/%Y`, or `excel`. Detected by default.
                                type: string
                                minLength: 2
                                maxLength: 64
                              nulls:
                                description: More spellings of NULL in text, besides an empty field, `null`, `NULL` and `\N`.
                                maxItems: 32
                                type: array
                                items:
                                  type: string
                                  maxLength: 64
                              explode:
                                description: A column of lists. Each element becomes a row, in the list's order, and takes the list's place.
                                type: string
                                minLength: 1
                                maxLength: 256
                              select:
                                description: Columns to add or replace, each a SQL expression over the source's columns.
                                type: object
                                maxProperties: 1024
                                additionalProperties:
                                  type: string
                                  minLength: 1
                                  maxLength: 131072
                              types:
                                description: The SQL type of a column that is read or selected. `varchar` makes an id text.
                                type: object
                                maxProperties: 4096
                                additionalProperties:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                              where:
                                description: A SQL condition on the rows after `select`. Others are dropped.
                                type: string
                                minLength: 1
                                maxLength: 131072
                              maxBadRows:
                                description: "How many malformed rows to skip and report. One more fails the job. Default: 0, and no limit in a stream."
                                type: integer
                                minimum: 0
                                maximum: 9007199254740991
                        mockData:
                          description: Generates every input of a built-in analysis that `inputs` does not give.
                          type: object
                          properties:
                            rows:
                              default: 100000
                              description: How many actions to generate.
                              type: integer
                              minimum: 1
                              maximum: 100000000000
                            seed:
                              default: 0
                              description: The same seed gives the same data.
                              type: integer
                              minimum: 0
                              maximum: 9007199254740991
                            skew:
                              default: 0
                              description: The share of rows on the hottest session, user and product.
                              type: number
                              minimum: 0
                              maximum: 1
                        output:
                          description: "Where the result tables go: files, MySQL or both."
                          type: object
                          properties:
                            path:
                              description: A folder for the result files, local or `s3://`. A local run with no output at all uses `out/NAME`.
                              type: string
                              minLength: 1
                              maxLength: 1024
                              x-kubernetes-validations:
                                - rule: "!self.matches('^[A-Za-z0-9]+://[^/:]*:.*@')"
                                  message: takes no keys. Put them in the environment, as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
                                - rule: "!self.contains('://') || self.matches('^s3://[A-Za-z0-9._-]+(/|$)')"
                                  message: must be a file path or s3://BUCKET/KEY
                                - rule: self.findAll('[{][{][ A-Za-z_]*[}][}]').all(found, found in ["{{ "{{" }}runDate}}","{{ "{{" }}startDate}}","{{ "{{" }}endDate}}"])
                                  message: "has an unknown placeholder. Choose from: {{ "{{" }}runDate}}, {{ "{{" }}startDate}}, {{ "{{" }}endDate}}"
                            format:
                              description: "The format of the result files. Default: `csv` for an analysis, and else `parquet`."
                              type: string
                              enum:
                                - csv
                                - json
                                - parquet
                            escapeFormulas:
                              default: true
                              description: Whether CSV text that a spreadsheet would run as a formula gets a leading apostrophe.
                              type: boolean
                            takeOverFrom:
                              description: The job or schedule that `path` belongs to now, as `NAME` or `NAMESPACE/NAME`. Its results then count as this job's own earlier ones.
                              type: string
                              maxLength: 512
                              pattern: ^[-.a-z0-9]+(\/[-.a-z0-9]+)?$
                            mysql:
                              description: A MySQL database for the result tables.
                              type: object
                              required:
                                - url
                              x-kubernetes-validations:
                                - rule: self.url.matches('^mysql://[^/?#]+/[^/?#]+$')
                                  message: needs a url that reads mysql://USER@HOST:PORT/DATABASE, and takes any password from passwordEnv
                              properties:
                                url:
                                  type: string
                                  maxLength: 512
                                  description: The server and database, as `mysql://USER@HOST:PORT/DATABASE`, with no password. The database must exist.
                                passwordEnv:
                                  description: The environment variable that holds the password.
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                                tls:
                                  description: How the connection is encrypted, and whether the server's certificate is checked.
                                  type: object
                                  x-kubernetes-validations:
                                    - rule: "!has(self.caEnv) || !has(self.mode) || self.mode in ['verify-ca', 'verify-identity']"
                                      message: uses caEnv only in the modes verify-ca and verify-identity
                                    - rule: has(self.certEnv) == has(self.keyEnv)
                                      message: needs both certEnv and keyEnv, or neither
                                  properties:
                                    mode:
                                      description: "As MySQL's `--ssl-mode`. Default: `verify-identity` with `caEnv`, `preferred` for a loopback host, and else `required`."
                                      type: string
                                      enum:
                                        - disabled
                                        - preferred
                                        - required
                                        - verify-ca
                                        - verify-identity
                                    caEnv:
                                      description: "The environment variable that holds the CA's certificates, as PEM. Default: the public CAs."
                                      type: string
                                      minLength: 1
                                      maxLength: 256
                                    certEnv:
                                      description: The variable that holds a client certificate, as PEM.
                                      type: string
                                      minLength: 1
                                      maxLength: 256
                                    keyEnv:
                                      description: The variable that holds that certificate's key, as PEM.
                                      type: string
                                      minLength: 1
                                      maxLength: 256
                                taskId:
                                  description: An existing row of the `task` table to run as. Its `task_param` gives the parameters that `params` lacks.
                                  x-kubernetes-int-or-string: true
                                  maxLength: 19
                                  x-kubernetes-validations:
                                    - rule: "type(self) == int ? self >= 0 : self.matches('^[0-9]+$')"
                                      message: must be a whole number that is not negative
                                tables:
                                  description: Other names for result tables, for `task`, and for their columns, and the columns to leave out.
                                  type: object
                                  maxProperties: 256
                                  additionalProperties:
                                    type: object
                                    properties:
                                      name:
                                        description: The table's name in the database.
                                        type: string
                                        minLength: 1
                                        maxLength: 64
                                      columns:
                                        description: From our name of a column to the database's.
                                        type: object
                                        maxProperties: 256
                                        additionalProperties:
                                          type: string
                                          minLength: 1
                                          maxLength: 64
                                      omit:
                                        description: Our columns that are not written to it.
                                        maxItems: 4096
                                        type: array
                                        items:
                                          type: string
                                          minLength: 1
                                          maxLength: 256
                        checkpoint:
                          description: A durable folder, on a volume or `s3://`, for a stream and for the datasets that a script checkpoints.
                          type: string
                          minLength: 1
                          maxLength: 1024
                          x-kubernetes-validations:
                            - rule: "!self.matches('^[A-Za-z0-9]+://[^/:]*:.*@')"
                              message: takes no keys. Put them in the environment, as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
                            - rule: "!self.contains('://') || self.matches('^s3://[A-Za-z0-9._-]+(/|$)')"
                              message: must be a file path or s3://BUCKET/KEY
                            - rule: self.findAll('[{][{][ A-Za-z_]*[}][}]').all(found, found in ["{{ "{{" }}runDate}}","{{ "{{" }}startDate}}","{{ "{{" }}endDate}}"])
                              message: "has an unknown placeholder. Choose from: {{ "{{" }}runDate}}, {{ "{{" }}startDate}}, {{ "{{" }}endDate}}"
                        stream:
                          description: How a stream takes its batches. A script that is a stream needs it, if only as `{}`.
                          type: object
                          properties:
                            interval:
                              description: "The time from one batch's start to the next's. Default: `5s`."
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$') && duration(self) >= duration('0.1s')
                                  message: must be a length of time such as 500ms, 3s or 2m, and 0.1s or more
                            maxFilesPerBatch:
                              description: "The most files in a batch. Default: no limit."
                              type: integer
                              minimum: 1
                              maximum: 9007199254740991
                            maxRecordsPerBatch:
                              description: "The most lines, rows or messages in a batch. Default: no limit."
                              type: integer
                              minimum: 1
                              maximum: 9007199254740991
                            until:
                              description: "Ends the job once it has read what was there at its start. Default: it runs for ever."
                              type: string
                              enum:
                                - drained
                            fileInterval:
                              description: "How often the result files are written again. Default: `1m`."
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$') && duration(self) >= duration('0s')
                                  message: must be a length of time such as 500ms, 3s or 2m
                            maxBadShare:
                              description: "The stream stops when over this share of a file's or a partition's new rows is bad. Default: `0.5`."
                              type: number
                              minimum: 0
                              maximum: 1
                            maxSetAside:
                              description: "How much of the newest skipped and late rows is kept, as Parquet. Default: `256Mi`."
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: "type(self) == int ? self >= 1024 : self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') && !quantity(self).isLessThan(quantity('1024'))"
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi), of 1024 bytes or more
                            failOnDataLoss:
                              description: "Whether the job fails if lines or messages are gone before it has read them. Default: `true`."
                              type: boolean
                        timeZone:
                          description: "The zone of days and hours. Default: the schedule's."
                          type: string
                          minLength: 1
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches('^[A-Z]') && timestamp('2000-01-01T00:00:00Z').getHours(self) >= 0
                              message: must be a time zone name such as UTC or Asia/Shanghai
                        runTime:
                          description: "The moment that `yesterday` and `{{ "{{" }}runDate}}` count from, and the value of `now()`. Default: its slot in a schedule, else its creation."
                          type: string
                          maxLength: 40
                          x-kubernetes-validations:
                            - rule: self.matches('^[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])(T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9]))?$') && timestamp(self.substring(0, 10) + 'T00:00:00Z').getDate() > 0
                              message: must be a day such as 2026-03-01, or a time with a zone such as 2026-03-01T04:00:00Z
                        engine:
                          description: "With `spark`, your own Spark does the work. Default: `quern`."
                          type: string
                          enum:
                            - quern
                            - spark
                        spark:
                          description: "The Spark for `engine: spark`."
                          type: object
                          required:
                            - connect
                          x-kubernetes-validations:
                            - rule: self.connect.matches('^sc://([A-Za-z0-9._-]+|[[][0-9A-Fa-f:]+])(:[0-9]{1,5})?/?$')
                              message: needs a connect that reads sc://HOST:PORT. What Spark puts after that goes into the fields tls, tokenEnv and user
                          properties:
                            connect:
                              type: string
                              maxLength: 300
                              description: The Spark Connect server, as `sc://HOST:PORT`. The port is 15002 by default.
                            tls:
                              description: "How the connection is encrypted. Default: TLS, except on loopback, where `{}` turns it on."
                              type: object
                              x-kubernetes-validations:
                                - rule: "!has(self.mode) || self.mode != 'disabled' || !(has(self.caEnv) || has(self.certEnv) || has(self.keyEnv))"
                                  message: "takes no caEnv, certEnv or keyEnv with mode: disabled"
                                - rule: has(self.certEnv) == has(self.keyEnv)
                                  message: needs both certEnv and keyEnv, or neither
                              properties:
                                mode:
                                  description: "`verify-identity` checks the server's certificate and name. Default: `verify-identity`."
                                  type: string
                                  enum:
                                    - disabled
                                    - verify-identity
                                caEnv:
                                  description: "The environment variable that holds the CA's certificates, as PEM. Default: the public CAs."
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                                certEnv:
                                  description: The variable that holds a client certificate, as PEM.
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                                keyEnv:
                                  description: The variable that holds that certificate's key, as PEM.
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                            tokenEnv:
                              description: The environment variable that holds the bearer token.
                              type: string
                              minLength: 1
                              maxLength: 256
                            user:
                              description: "The user of the session. Default: `quern`."
                              type: string
                              minLength: 1
                              maxLength: 256
                            conf:
                              description: Spark's settings for the session, as text.
                              type: object
                              maxProperties: 256
                              additionalProperties:
                                type: string
                                maxLength: 4096
                            confEnv:
                              description: Settings that are secret, each with the environment variable that holds its value.
                              type: object
                              maxProperties: 32
                              additionalProperties:
                                type: string
                                minLength: 1
                                maxLength: 256
                        executors:
                          description: "How many executors. With 0 the driver works alone, and takes `cores` and `memory`. Default: 2, and 0 for a local run on a small input."
                          type: integer
                          minimum: 0
                          maximum: 1000
                        cores:
                          description: "An executor's CPU request. It has a task slot for each whole core, and at least one. Default: 1."
                          type: number
                          x-kubernetes-validations:
                            - rule: self >= 0.01
                              message: must be 0.01 or more
                          maximum: 256
                        memory:
                          description: "An executor's whole memory, 384Mi or more. Default: `1Gi`."
                          type: string
                          maxLength: 32
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$')
                              message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)
                            - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') || !quantity(self).isLessThan(quantity('384Mi'))"
                              message: must be 384Mi or more
                        parallelism:
                          description: "Partitions in a shuffle. Default: one per task slot, and up to 2,000 as the input's size grows."
                          type: integer
                          minimum: 1
                          maximum: 10000
                        serializer:
                          description: "The format of shuffle files. Default: `parquet-lz4`."
                          type: string
                          enum:
                            - parquet-lz4
                            - parquet-zstd
                            - parquet
                            - json
                        tuning:
                          description: Settings of the engine that few jobs need.
                          type: object
                          properties:
                            coalesce:
                              description: "Whether one task reads several small partitions. Default: `true`."
                              type: boolean
                            skewHandling:
                              description: "Whether hot partitions of a join, NULL join keys and distinct counts are spread out. Default: `true`."
                              type: boolean
                            speculation:
                              description: "Whether a straggling task gets a speculative attempt on another executor. Default: `false`."
                              type: boolean
                            strict:
                              description: "Whether to refuse an unbounded cross join, an unlimited global sort, and a scan of all partitions. Default: `false`."
                              type: boolean
                            broadcastThreshold:
                              description: "A join side measured at this size or less is sent to every task. 0 means never. Default: `16Mi`."
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: "type(self) == int ? self >= 0 : self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') && !quantity(self).isLessThan(quantity('0'))"
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi), of 0 bytes or more
                            maxSplitSize:
                              description: "The most input, uncompressed, that one task reads. Default: an eighth of `memory`, up to `256Mi`."
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: "type(self) == int ? self >= 1024 : self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') && !quantity(self).isLessThan(quantity('1024'))"
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi), of 1024 bytes or more
                            cacheFraction:
                              description: "The share of an executor's working memory that persisted datasets may fill. Default: 0.3."
                              type: number
                              minimum: 0
                              maximum: 1
                            localityWait:
                              description: "How long a task waits for the executor that holds its persisted rows. Default: `1s`."
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$') && duration(self) >= duration('0s')
                                  message: must be a length of time such as 500ms, 3s or 2m
                            maxBytesInFlight:
                              description: "The most bytes of shuffle files that one process fetches at a time. Default: `48Mi`."
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: "type(self) == int ? self >= 1024 : self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') && !quantity(self).isLessThan(quantity('1024'))"
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi), of 1024 bytes or more
                            fetchRetries:
                              description: "How often a failed fetch is tried again before its file is computed anew. Default: 2."
                              type: integer
                              minimum: 0
                              maximum: 100
                            fetchRetryWait:
                              description: "The pause before each of those tries. Default: `500ms`."
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$') && duration(self) >= duration('0s')
                                  message: must be a length of time such as 500ms, 3s or 2m
                            taskRetries:
                              description: "How often a task is tried again after a fault that is not the job's own. Default: 3."
                              type: integer
                              minimum: 0
                              maximum: 100
                            heartbeatTimeout:
                              description: "The silence after which an executor counts as lost, `2s` or more. Default: `30s`."
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$') && duration(self) >= duration('2s')
                                  message: must be a length of time such as 500ms, 3s or 2m, and 2s or more
                        image:
                          description: "The pods' image. Default: the operator's own."
                          type: string
                          minLength: 1
                          maxLength: 512
                        imagePullSecrets:
                          description: Secrets for pulling `image`.
                          maxItems: 16
                          type: array
                          items:
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                minLength: 1
                                maxLength: 253
                                description: The Secret's name.
                        serviceAccountName:
                          description: The pods' service account, such as one that a cloud gives S3 credentials. No API token is mounted.
                          type: string
                          minLength: 1
                          maxLength: 253
                        env:
                          description: Environment variables of every pod, as in a container.
                          maxItems: 256
                          type: array
                          items:
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                minLength: 1
                                maxLength: 256
                                description: The variable's name.
                              value:
                                description: Its value. A secret needs `valueFrom` instead.
                                type: string
                            x-kubernetes-preserve-unknown-fields: true
                        envFrom:
                          description: Secrets and ConfigMaps that give every pod its environment, as in a container.
                          maxItems: 256
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumes:
                          description: Volumes of every pod, as in a pod.
                          maxItems: 256
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        volumeMounts:
                          description: Where every pod mounts the volumes, as in a container.
                          maxItems: 64
                          type: array
                          items:
                            type: object
                            required:
                              - name
                              - mountPath
                            properties:
                              name:
                                type: string
                                minLength: 1
                                maxLength: 63
                                description: The volume's name.
                              mountPath:
                                type: string
                                minLength: 1
                                maxLength: 256
                                description: Where the volume appears.
                            x-kubernetes-preserve-unknown-fields: true
                        scratch:
                          description: The disk for shuffle files and spill.
                          type: object
                          x-kubernetes-validations:
                            - rule: "!has(self.storageClass) || has(self.size)"
                              message: needs a size for its storageClass
                          properties:
                            size:
                              description: "The room that each pod asks for, and may fill. Default: no request, and no limit."
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: "type(self) == int ? self >= 1048576 : self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') && !quantity(self).isLessThan(quantity('1048576'))"
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi), of 1048576 bytes or more
                            storageClass:
                              description: Gives each pod a volume of this class, and not the node's own disk.
                              type: string
                              minLength: 1
                              maxLength: 253
                        driver:
                          description: The driver pod.
                          type: object
                          properties:
                            cores:
                              description: "Its CPU request, when it has executors. Default: 0.25."
                              type: number
                              x-kubernetes-validations:
                                - rule: self >= 0.01
                                  message: must be 0.01 or more
                              maximum: 256
                            memory:
                              description: "Its whole memory, when it has executors. Default: `512Mi`."
                              type: string
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$')
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)
                                - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') || !quantity(self).isLessThan(quantity('384Mi'))"
                                  message: must be 384Mi or more
                            maxMemory:
                              description: "The most that it is given after out-of-memory kills. Default: twice its memory."
                              type: string
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$')
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)
                                - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') || !quantity(self).isLessThan(quantity('384Mi'))"
                                  message: must be 384Mi or more
                            podTemplate:
                              description: Node selectors, tolerations, sidecars and all else that a pod can have.
                              type: object
                              properties:
                                metadata:
                                  description: Added to the pod's.
                                  type: object
                                  properties:
                                    labels:
                                      description: More labels.
                                      type: object
                                      additionalProperties:
                                        type: string
                                    annotations:
                                      description: More annotations.
                                      type: object
                                      additionalProperties:
                                        type: string
                                spec:
                                  description: Any fields of a pod. A container named `driver` adds to Quern's own.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                        executor:
                          description: Each executor pod.
                          type: object
                          properties:
                            maxMemory:
                              description: "The most that it is given after out-of-memory kills. Default: twice `memory`."
                              type: string
                              maxLength: 32
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$')
                                  message: must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)
                                - rule: "!self.matches('^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$') || !quantity(self).isLessThan(quantity('384Mi'))"
                                  message: must be 384Mi or more
                            podTemplate:
                              description: Node selectors, tolerations, sidecars and all else that a pod can have.
                              type: object
                              properties:
                                metadata:
                                  description: Added to the pod's.
                                  type: object
                                  properties:
                                    labels:
                                      description: More labels.
                                      type: object
                                      additionalProperties:
                                        type: string
                                    annotations:
                                      description: More annotations.
                                      type: object
                                      additionalProperties:
                                        type: string
                                spec:
                                  description: Any fields of a pod. A container named `executor` adds to Quern's own.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                        autoscale:
                          description: Lets the number of executors follow the tasks that wait.
                          type: object
                          required:
                            - max
                          x-kubernetes-validations:
                            - rule: "!has(self.min) || self.min <= self.max"
                              message: has min above max
                          properties:
                            min:
                              description: "The fewest executors, and the first count unless `executors` is set. Default: 1."
                              type: integer
                              minimum: 1
                              maximum: 1000
                            max:
                              type: integer
                              description: The most executors.
                              minimum: 1
                              maximum: 1000
                            idleTimeout:
                              description: "How long executors must be surplus before they are retired. Default: `30s`."
                              type: string
                              maxLength: 16
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$') && duration(self) >= duration('0s')
                                  message: must be a length of time such as 500ms, 3s or 2m
                        queue:
                          description: "One of the queues in the chart's values. Default: `default`."
                          type: string
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        priority:
                          description: "In a queue, a higher one goes first. Default: 0."
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                        suspend:
                          description: While true, the job has no pods. It then starts again, from a script's checkpoints if it has any.
                          type: boolean
                        backoffLimit:
                          description: "How often a failed attempt is tried again. Evictions do not count. Default: 3."
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        activeDeadlineSeconds:
                          description: "The longest that a run may take from its first pod, retries included. Default: no limit."
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                        startDeadlineSeconds:
                          description: "The longest that a job waits for its pods to start. Default: 600."
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                        ttlSecondsAfterFinished:
                          description: "How long after its end the job is deleted. Its results stay. Default: never."
                          type: integer
                          minimum: 0
                          maximum: 2147483647
            status:
              description: Its slots and its jobs.
              type: object
              properties:
                message:
                  type: string
                  description: Why no job is made, when one is due or never will be.
                observedGeneration:
                  type: integer
                  description: The generation of the spec that this status describes.
                  maximum: 9007199254740991
                active:
                  type: array
                  description: The names of the newest unfinished jobs.
                  items:
                    type: string
                lastScheduleTime:
                  type: string
                  format: date-time
                  description: The last slot that got a job.
                lastSuccessfulTime:
                  type: string
                  format: date-time
                  description: When a job last succeeded.
                nextScheduleTime:
                  type: string
                  format: date-time
                  description: The next slot.
                settledTime:
                  type: string
                  format: date-time
                  description: Slots up to this moment have had their job, or never will.
                autotune:
                  type: object
                  required:
                    - basis
                  description: What `autotune` has learned.
                  properties:
                    basis:
                      type: string
                      description: A digest of the template and the bounds. Tuning starts afresh when they change.
                    judged:
                      description: The last job whose outcome was looked at.
                      type: string
                    patch:
                      description: What has proved itself.
                      type: object
                      properties:
                        executors:
                          type: integer
                          maximum: 9007199254740991
                        cores:
                          type: number
                        memory:
                          type: string
                          maxLength: 32
                        parallelism:
                          type: integer
                          maximum: 9007199254740991
                        serializer:
                          type: string
                          maxLength: 32
                        tuning:
                          type: object
                          properties:
                            skewHandling:
                              type: boolean
                            broadcastThreshold:
                              type: string
                              maxLength: 32
                            maxSplitSize:
                              type: string
                              maxLength: 32
                        stream:
                          type: object
                          properties:
                            maxFilesPerBatch:
                              type: integer
                              maximum: 9007199254740991
                            maxRecordsPerBatch:
                              type: integer
                              maximum: 9007199254740991
                    baseline:
                      description: The last good run with that patch.
                      type: object
                      required:
                        - seconds
                        - rows
                      properties:
                        seconds:
                          type: number
                          description: Its time.
                        rows:
                          type: number
                          description: The rows that it read.
                    quietRuns:
                      description: How many runs in a row read far less than that one.
                      type: integer
                      maximum: 9007199254740991
                    sizedForRows:
                      description: The rows of the run whose advice first gave a job less than the template.
                      type: number
                    trial:
                      description: What the next job gets instead.
                      type: object
                      required:
                        - rules
                        - patch
                      properties:
                        rules:
                          type: array
                          description: The advice that it follows.
                          items:
                            type: string
                        patch:
                          type: object
                          description: With all that has proved itself.
                          properties:
                            executors:
                              type: integer
                              maximum: 9007199254740991
                            cores:
                              type: number
                            memory:
                              type: string
                              maxLength: 32
                            parallelism:
                              type: integer
                              maximum: 9007199254740991
                            serializer:
                              type: string
                              maxLength: 32
                            tuning:
                              type: object
                              properties:
                                skewHandling:
                                  type: boolean
                                broadcastThreshold:
                                  type: string
                                  maxLength: 32
                                maxSplitSize:
                                  type: string
                                  maxLength: 32
                            stream:
                              type: object
                              properties:
                                maxFilesPerBatch:
                                  type: integer
                                  maximum: 9007199254740991
                                maxRecordsPerBatch:
                                  type: integer
                                  maximum: 9007199254740991
                    rejected:
                      description: Trials whose run was worse.
                      type: array
                      items:
                        type: object
                        required:
                          - rules
                          - until
                        properties:
                          rules:
                            type: array
                            description: The advice.
                            items:
                              type: string
                          until:
                            type: string
                            format: date-time
                            description: When it may be tried again.
                timetable:
                  type: string
                  description: The `schedule` and `timeZone` in force.
{{- end }}
