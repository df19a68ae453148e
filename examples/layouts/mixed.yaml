# Event-driven pods give low latency, and polling pods are the fallback. One Service, `orders`, covers both.
apiVersion: tasker.dev/v1alpha1
kind: WorkerPool
metadata:
  name: orders
spec:
  namespaces: [orders]
  orchestration:
    podTemplate:
      metadata:
        labels: {app: tasker-orchestration}
      spec:
        containers:
          - name: orchestration
            resources:
              requests: {cpu: 500m, memory: 512Mi}
              limits: {cpu: 1, memory: 1Gi}
    eventDriven:
      replicas: 10
      rollingUpdate: {maxSurge: 2}
      podTemplate:
        metadata:
          labels: {mode: event-driven}
    polling:
      replicas: 3
      rollingUpdate: {maxSurge: 1}
      podTemplate:
        metadata:
          labels: {mode: polling}
        spec:
          containers:
            - name: orchestration
              resources:
                requests: {cpu: 750m}
                limits: {cpu: 1500m}
  autoscaling: {minReplicas: 3, maxReplicas: 20, targetCPUUtilization: 70, targetMemoryUtilization: 80}
  worker:
    podTemplate:
      spec:
        containers:
          - name: worker
            resources:
              requests: {cpu: 500m, memory: 512Mi}
              limits: {cpu: 1, memory: 1Gi}
---
# Each further workflow namespace gets workers of its own, and shares the orchestration above.
apiVersion: tasker.dev/v1alpha1
kind: WorkerPool
metadata:
  name: billing
spec:
  namespaces: [billing]
  poolRef: orders
  worker:
    replicas: 5
    rollingUpdate: {maxSurge: 25%, maxUnavailable: 25%}
