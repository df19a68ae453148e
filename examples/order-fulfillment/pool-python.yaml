# In place of pool.yaml: the same handlers in Python, from the image that the Dockerfile here builds.
apiVersion: tasker.dev/v1alpha1
kind: WorkerPool
metadata:
  name: orders
spec:
  namespaces: [orders]
  worker:
    image: order-handlers:0.1.0
    command: [python, -m, tasker_sdk, handlers.py]
    threads: 10
