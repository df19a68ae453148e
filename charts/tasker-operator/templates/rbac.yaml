apiVersion: v1
kind: ServiceAccount
metadata:
  name: tasker-operator
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "tasker-operator.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: tasker-operator
  labels:
    {{- include "tasker-operator.labels" . | nindent 4 }}
rules:
  - apiGroups: [tasker.dev]
    resources: [tasktemplates, workerpools]
    verbs: [get, list, watch]
  - apiGroups: [tasker.dev]
    resources: [tasktemplates/status, workerpools/status]
    verbs: [patch]
  # Some clusters ask for this before an object may name a pool as its owner.
  - apiGroups: [tasker.dev]
    resources: [workerpools/finalizers]
    verbs: [update]
  # What a pool owns.
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [services]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  # Secrets are read by name, and a pool's keys are made once and never changed.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, create]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: tasker-operator
  labels:
    {{- include "tasker-operator.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: tasker-operator
subjects:
  - kind: ServiceAccount
    name: tasker-operator
    namespace: {{ .Release.Namespace }}
