# A PostgreSQL for trying Tasker out, in whichever namespace you apply it to.
# Not for real work: the password is public, and the data lasts only as long as the pod.
apiVersion: v1
kind: Secret
metadata:
  name: tasker-database
stringData:
  password: trial
  uri: postgresql://tasker:trial@tasker-postgres:5432/tasker
---
apiVersion: v1
kind: Service
metadata:
  name: tasker-postgres
spec:
  selector:
    app.kubernetes.io/name: tasker-postgres
  ports:
    - name: postgres
      port: 5432
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tasker-postgres
spec:
  # Two pods at once would be two different databases behind one Service.
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: tasker-postgres
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tasker-postgres
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: postgres
          image: postgres:15
          env:
            - name: POSTGRES_USER
              value: tasker
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: tasker-database
                  key: password
            # PostgreSQL must own its folder, and the volume's top belongs to root.
            - name: PGDATA
              value: /var/lib/postgresql/data/pgdata
          ports:
            - name: postgres
              containerPort: 5432
          readinessProbe:
            tcpSocket:
              port: postgres
            periodSeconds: 2
          resources:
            requests:
              cpu: 50m
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /var/lib/postgresql/data
            - name: socket
              mountPath: /var/run/postgresql
      volumes:
        - name: data
          emptyDir: {}
        - name: socket
          emptyDir: {}
