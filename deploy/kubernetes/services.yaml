# The services that keep nothing. every-service.yaml has the rest of each.
# A pod stays ready while Redis is down, so that its callers are told the real cause.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: model
  labels: {linkwright/role: service}
spec:
  replicas: 2
  selector: {matchLabels: {app: model}}
  template:
    metadata: {labels: {app: model}}
    spec:
      containers:
        - name: service
          command: [python, -m, linkwright_services.model]
          ports: [{name: model, containerPort: 7400}, {name: metrics, containerPort: 7410}]
          resources: {requests: {cpu: 250m, memory: 512Mi}}
          env:
            - {name: LINKWRIGHT_SETTINGS, value: /secrets/services/settings.yaml}
          volumeMounts:
            - {name: services, mountPath: /secrets/services, readOnly: true}
          startupProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7400"]}
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7400"]}
            timeoutSeconds: 10
      volumes:
        - {name: services, secret: {secretName: services}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: analyze
  labels: {linkwright/role: service}
spec:
  replicas: 2
  selector: {matchLabels: {app: analyze}}
  template:
    metadata: {labels: {app: analyze}}
    spec:
      containers:
        - name: service
          command: [python, -m, linkwright_services.analyze]
          ports: [{name: analyze, containerPort: 7401}, {name: metrics, containerPort: 7411}]
          resources: {requests: {cpu: 100m, memory: 256Mi}}
          env:
            - {name: LINKWRIGHT_SETTINGS, value: /secrets/services/settings.yaml}
          volumeMounts:
            - {name: services, mountPath: /secrets/services, readOnly: true}
          startupProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7401"]}
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7401"]}
            timeoutSeconds: 10
      volumes:
        - {name: services, secret: {secretName: services}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: solve
  labels: {linkwright/role: service}
spec:
  replicas: 2
  selector: {matchLabels: {app: solve}}
  template:
    metadata: {labels: {app: solve}}
    spec:
      containers:
        - name: service
          command: [python, -m, linkwright_services.solve]
          ports: [{name: solve, containerPort: 7402}, {name: metrics, containerPort: 7412}]
          resources: {requests: {cpu: "1", memory: 2Gi}}
          env:
            - {name: LINKWRIGHT_SETTINGS, value: /secrets/services/settings.yaml}
            - {name: LINKWRIGHT_RAY_ADDRESS, value: "ray-head-svc:6379"}
            - {name: RAY_AUTH_TOKEN_PATH, value: /secrets/ray/token}
          volumeMounts:
            - {name: services, mountPath: /secrets/services, readOnly: true}
            - {name: ray, mountPath: /secrets/ray, readOnly: true}
            - {name: shared-memory, mountPath: /dev/shm}
          startupProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7402"]}
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, alive, "127.0.0.1:7402"]}
            timeoutSeconds: 10
      volumes:
        - {name: services, secret: {secretName: services}}
        - {name: ray, secret: {secretName: ray}}
        - {name: shared-memory, emptyDir: {medium: Memory}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: console
  labels: {linkwright/role: service}
spec:
  replicas: 1
  selector: {matchLabels: {app: console}}
  template:
    metadata: {labels: {app: console}}
    spec:
      containers:
        - name: service
          command: [python, -m, linkwright_services.console]
          ports: [{name: console, containerPort: 7404}, {name: metrics, containerPort: 7414}]
          resources: {requests: {cpu: 250m, memory: 512Mi}}
          startupProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, web, "127.0.0.1:7404"]}
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 60
          livenessProbe:
            exec: {command: [python, -m, linkwright_services.runtime.probe, web, "127.0.0.1:7404"]}
            timeoutSeconds: 10
