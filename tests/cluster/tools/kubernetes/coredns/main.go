// Command coredns is CoreDNS with only its Kubernetes plugin, which spares
// the build the SDKs of every cloud.
package main

import (
	"github.com/coredns/coredns/coremain"
	_ "github.com/coredns/coredns/plugin/kubernetes"
)

func main() {
	coremain.Run()
}
