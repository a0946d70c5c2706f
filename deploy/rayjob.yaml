# A study on Kubernetes, with the KubeRay operator. docs/reference/clusters.md says what to edit.
#
#     kubectl create configmap ffecmc-study --from-file=study.toml
#     kubectl apply -f deploy/rayjob.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ffecmc-stores
spec:
  accessModes: [ReadWriteMany]  # every pod writes to the store
  resources:
    requests:
      storage: 100Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: ffecmc
spec:
  entrypoint: ffecmc run /study/study.toml --store /stores/study --address auto
  backoffLimit: 10  # each retry gets a new cluster, and resumes from the store
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    autoscalerOptions:
      idleTimeoutSeconds: 60
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the driver has the head to itself
      template:
        spec:
          securityContext: &security
            runAsNonRoot: true
            runAsUser: 1000
            runAsGroup: 1000
            fsGroup: 1000
          # Few drivers apply fsGroup to a shared volume, which then belongs to root.
          initContainers:
            - name: own-volume
              image: &image ffecmc:latest
              command:
                - sh
                - -c
                - chown 1000:1000 /stores || echo "the volume must already let user 1000 write"
              securityContext:
                runAsNonRoot: false
                runAsUser: 0
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL], add: [CHOWN]}
              volumeMounts:
                - {name: stores, mountPath: /stores}
          containers:
            - name: head
              image: *image
              env: &env
                - name: RAY_USAGE_STATS_ENABLED
                  value: "0"
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: stores, mountPath: /stores}
                - {name: study, mountPath: /study}
          volumes:
            - &stores
              name: stores
              persistentVolumeClaim: {claimName: ffecmc-stores}
            - name: study
              configMap: {name: ffecmc-study}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 32
        rayStartParams:
          object-store-memory: "100000000"  # only small messages are passed
          memory: "7000000000"  # for replicas: the limit below, less 1.5 GB for Ray. KubeRay would give them all of it
        template:
          spec:
            securityContext: *security
            containers:
              - name: worker
                image: *image
                env: *env
                resources:
                  requests: {cpu: "8", memory: 8Gi}
                  limits: {cpu: "8", memory: 8Gi}
                volumeMounts:
                  - {name: stores, mountPath: /stores}
            volumes: [*stores]
