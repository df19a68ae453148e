#          ┌─▶ import_rows_001 ─┐
#  split ──┼─▶ import_rows_002 ─┼─▶ summarize
#          └─▶ …               ─┘
#
#  tasker dev examples/csv-import --run import_stock --input @examples/csv-import/import.json
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: csv-import
spec:
  namespace: inventory
  name: import_stock
  version: 1.0.0
  description: Values a stock list in parallel batches, each of which saves its place as it goes.
  inputSchema:
    type: object
    required: [path]
    properties:
      path: {type: string, description: A .csv file that every worker can read}
  steps:
    - name: split
      type: batchable
      handler:
        callable: inventory.split
        initialization: {rows_per_batch: 25}
    - name: import_rows
      type: batch_worker
      handler:
        callable: inventory.import_rows
        initialization: {rows_per_checkpoint: 10}
      dependencies: [split]
      batchConfig: {parallelism: 2}
    - name: summarize
      type: deferred_convergence
      handler: {callable: inventory.summarize}
      dependencies: [import_rows]
