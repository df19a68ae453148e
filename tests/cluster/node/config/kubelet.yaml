apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/containerd/containerd.sock
authentication:
  x509: {clientCAFile: /var/lib/pki/ca.crt}
volumePluginDir: /var/lib/volume-plugins

clusterDomain: cluster.local
clusterDNS: [10.244.0.1]
resolvConf: ""

# Take the machine as it is.
cgroupDriver: cgroupfs
failCgroupV1: false
failSwapOn: false
oomScoreAdj: 0

# There is no registry to pull an image from again, so a full disk must not cost one.
imageGCHighThresholdPercent: 100
evictionHard: {nodefs.available: 0%, imagefs.available: 0%}
