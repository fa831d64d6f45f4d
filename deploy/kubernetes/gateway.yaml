# For simulated robots, and those that the cluster's network reaches. every-service.yaml has the
# rest of it. The claim holds the stop latch, the recordings and any robots.yaml.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: gateway}
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 20Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
  labels: {linkwright/role: service}
spec:
  replicas: 1
  strategy: {type: Recreate}  # Never two gateways at once.
  selector: {matchLabels: {app: gateway}}
  template:
    metadata: {labels: {app: gateway}}
    spec:
      containers:
        - name: service
          command: [python, -m, linkwright_services.gateway]
          ports: [{name: gateway, containerPort: 7403}, {name: metrics, containerPort: 7413}]
          resources: {requests: {cpu: "1", memory: 1Gi}}
          env:
            - {name: LINKWRIGHT_SETTINGS, value: /secrets/services/settings.yaml}
          volumeMounts:
            - {name: services, mountPath: /secrets/services, readOnly: true}
            - {name: data, mountPath: /var/lib/linkwright}
          startupProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7403"]}
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7403"]}
            timeoutSeconds: 10
      volumes:
        - {name: services, secret: {secretName: services}}
        - {name: data, persistentVolumeClaim: {claimName: gateway}}
