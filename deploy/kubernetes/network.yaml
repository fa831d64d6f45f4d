# One address for clients. Each port goes to the pods that have a port of its name.
apiVersion: v1
kind: Service
metadata: {name: front}
spec:
  type: ClusterIP  # LoadBalancer opens it to other machines.
  selector: {linkwright/role: service}
  ports:
    - {name: model, port: 7400, targetPort: model}
    - {name: analyze, port: 7401, targetPort: analyze}
    - {name: solve, port: 7402, targetPort: solve}
    - {name: gateway, port: 7403, targetPort: gateway}
    - {name: console, port: 7404, targetPort: console}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: redis}
spec:
  podSelector: {matchLabels: {app: redis}}
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: app, operator: In, values: [model, analyze, solve, gateway]}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: ray}
spec:
  podSelector: {matchLabels: {ray.io/cluster: ray}}
  ingress:
    - from:
        - podSelector: {matchLabels: {ray.io/cluster: ray}}
        - podSelector: {matchLabels: {app: solve}}
---
# A solve pod has a node of Ray in it, whose ports are for the other nodes alone.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: solve}
spec:
  podSelector: {matchLabels: {app: solve}}
  ingress:
    - ports: [{port: solve}, {port: metrics}]
    - from:
        - podSelector: {matchLabels: {ray.io/cluster: ray}}
        - podSelector: {matchLabels: {app: solve}}
