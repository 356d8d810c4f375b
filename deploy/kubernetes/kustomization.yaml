apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - watch-deployment.yaml
  - watch-service.yaml

# Set newName to where you pushed the image of deploy/Dockerfile.
images:
  - name: stream-dera
    newName: registry.example.com/stream-dera
    newTag: 0.1.0

# Any flag of `serve` can be a variable here. A change renames the ConfigMap, which rolls the pods.
configMapGenerator:
  - name: stream-dera
    literals:
      - STREAM_DERA_BOOTSTRAP_SERVERS=kafka:9092
      - STREAM_DERA_PARTITIONS=12
      # As many as the pod asks for: left alone, the search would count all the node's cores.
      - STREAM_DERA_THREADS=2
