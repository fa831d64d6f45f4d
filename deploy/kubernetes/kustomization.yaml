# Needs the KubeRay operator, 1.1 or later. docs/operations.md says how to make secrets/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: linkwright
resources: [namespace.yaml, redis.yaml, ray.yaml, services.yaml, gateway.yaml, network.yaml]

# Set newName to where you have pushed the image.
images:
  - {name: linkwright, newName: linkwright, newTag: 0.1.0}

# With fixed names, a changed operators file reaches the running pods.
generatorOptions: {disableNameSuffixHash: true}
configMapGenerator:
  - name: settings
    literals:
      - LINKWRIGHT_HOST=0.0.0.0
      - LINKWRIGHT_OPERATORS=/secrets/access/operators.json
      - LINKWRIGHT_TLS_CERTIFICATE=/secrets/access/server.pem
      - LINKWRIGHT_TLS_KEY=/secrets/access/server.key
      - LINKWRIGHT_TLS_CA=/secrets/access/ca.pem
      - LINKWRIGHT_MODEL_ADDRESS=front:7400
      - LINKWRIGHT_ANALYZE_ADDRESS=front:7401
      - LINKWRIGHT_SOLVE_ADDRESS=front:7402
      - LINKWRIGHT_GATEWAY_ADDRESS=front:7403
      - LINKWRIGHT_CONSOLE_ADDRESS=front:7404
secretGenerator:
  - name: access
    files:
      - secrets/data/operators.json
      - secrets/data/tls/ca.pem
      - secrets/data/tls/server.pem
      - secrets/data/tls/server.key
  - {name: services, files: [secrets/services/settings.yaml]}
  - {name: redis, files: [secrets/redis/redis.conf, secrets/redis/password]}
  - {name: ray, files: [secrets/ray/token]}

patches:
  - {path: every-service.yaml, target: {labelSelector: linkwright/role=service}}
