# KubeRay keeps the pods, but `linkwright ray-node` starts Ray in them, with a private HOME and no
# usage report. The probes are our own too, as KubeRay's ask a dashboard that does not run.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: ray  # KubeRay names the head's service ray-head-svc.
  annotations: {ray.io/overwrite-container-cmd: "true"}
spec:
  headGroupSpec:
    rayStartParams: {}
    template:
      spec:
        automountServiceAccountToken: false
        enableServiceLinks: false
        securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
        containers:
          - name: ray
            image: linkwright
            command: [linkwright, ray-node, "$(POD_IP):6379", --head, --cpus=0]
            ports: [{name: gcs-server, containerPort: 6379}]
            env:
              - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
              - {name: RAY_AUTH_TOKEN_PATH, value: /secrets/ray/token}
              - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
            resources:
              requests: {cpu: "1", memory: 2Gi}
              limits: {cpu: "1", memory: 2Gi}
            securityContext:
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
            volumeMounts: [{name: ray, mountPath: /secrets/ray, readOnly: true}]
            readinessProbe:
              exec: {command: [python, -m, linkwright_services.runtime.probe, ray-node]}
              timeoutSeconds: 10
            livenessProbe:
              exec: {command: [python, -m, linkwright_services.runtime.probe, ray-node]}
              timeoutSeconds: 10
              initialDelaySeconds: 90
        volumes: [{name: ray, secret: {secretName: ray}}]
  workerGroupSpecs:
    - groupName: workers
      replicas: 2
      minReplicas: 0
      maxReplicas: 100
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
          containers:
            - name: ray
              image: linkwright
              command: [linkwright, ray-node, "ray-head-svc:6379", --cpus=2]
              env:
                - {name: RAY_AUTH_TOKEN_PATH, value: /secrets/ray/token}
                - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts: [{name: ray, mountPath: /secrets/ray, readOnly: true}]
              readinessProbe:
                exec: {command: [python, -m, linkwright_services.runtime.probe, ray-node]}
                timeoutSeconds: 10
              livenessProbe:
                exec: {command: [python, -m, linkwright_services.runtime.probe, ray-node]}
                timeoutSeconds: 10
                initialDelaySeconds: 90
          volumes: [{name: ray, secret: {secretName: ray}}]
