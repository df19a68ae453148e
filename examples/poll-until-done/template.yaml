#  start ─▶ status ─▶ download
#           ▲    │
#           └────┘ each second, until the job is done
#
#  tasker dev examples/poll-until-done --run export_rows --input '{"rows": 2500}'
#  tasker dev examples/poll-until-done --run export_rows --input '{"rows": 9000}'    # takes too long, and is aborted
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: poll-until-done
spec:
  namespace: exports
  name: export_rows
  version: 1.0.0
  description: Starts a job in another system, asks after it until it is done, and aborts it if that takes too long.
  inputSchema:
    type: object
    required: [rows]
    properties:
      rows: {type: integer, minimum: 0}
  identityStrategy: always_unique
  steps:
    - name: start
      handler: {callable: exports.start}
      input: {job: "export-${task.uuid}"}
      compensate: {handler: {callable: exports.abort}}
    - name: status
      dependencies: [start]
      repeat: {until: result.done, every: 1s, maxRounds: 5}
      handler: {callable: exports.status}
      input: {job: "${steps.start.result.job}", round: "${round}"}
    - name: download
      dependencies: [status]
      handler: {callable: exports.download}
      input: {job: "${steps.start.result.job}"}
  output:
    file: ${steps.download.result.file}
    rows: ${steps.status.result.rows}
