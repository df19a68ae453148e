apiVersion: v2
name: tasker-operator
description: Runs workflows on Kubernetes, with PostgreSQL as the only dependency.
type: application
version: 0.2.0
appVersion: 0.2.0
# Pools use an HPA metric for one container, which is stable from 1.30.
kubeVersion: ">= 1.30.0-0"
