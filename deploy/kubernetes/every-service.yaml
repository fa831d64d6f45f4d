# What the five services have in common. kustomization.yaml merges it into each.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    metadata:
      labels: {linkwright/role: service}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: service
          image: linkwright
          envFrom: [{configMapRef: {name: settings}}]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: access, mountPath: /secrets/access, readOnly: true}
      volumes:
        - {name: access, secret: {secretName: access}}
