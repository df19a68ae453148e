# Uses the database that the Secret `tasker-database` names.
apiVersion: tasker.dev/v1alpha1
kind: WorkerPool
metadata:
  name: orders
spec:
  namespaces: [orders]
  worker:
    examples: true # this example's handlers are built into Tasker's own image
  autoscaling:
    minReplicas: 1
    maxReplicas: 5
    targetCPUUtilization: 70
