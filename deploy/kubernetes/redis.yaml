apiVersion: v1
kind: Service
metadata: {name: redis}
spec:
  selector: {app: redis}
  ports: [{name: redis, port: 6379}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: redis}
spec:
  serviceName: redis
  replicas: 1
  selector: {matchLabels: {app: redis}}
  template:
    metadata: {labels: {app: redis}}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4
          args: [/secrets/redis/redis.conf, --appendonly, "yes", --appendfsync, always, --save, ""]
          ports: [{name: redis, containerPort: 6379}]
          resources: {requests: {cpu: 250m, memory: 1Gi}}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secret, mountPath: /secrets/redis, readOnly: true}
          readinessProbe:
            exec:
              command:
                - sh
                - -c
                - REDISCLI_AUTH=`cat /secrets/redis/password` redis-cli ping | grep -q PONG
            periodSeconds: 3
            timeoutSeconds: 5
      volumes:
        - {name: secret, secret: {secretName: redis}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
