apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: tasker-operator, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example/tasker-operator.git
    path: charts/tasker-operator
    helm:
      valuesObject:
        image: {repository: registry.example/tasker-operator}
  destination: {server: "https://kubernetes.default.svc", namespace: tasker-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: orders, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example/tasker-operator.git
    path: examples/order-fulfillment
    directory: {include: "{pool,template,run}.yaml"}
  destination: {server: "https://kubernetes.default.svc", namespace: shop}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    # Server-side apply has no limit of 256 KiB on a template, and keeps its nulls.
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
    # The first sync may run before the CRDs are installed.
    retry: {limit: 10}
