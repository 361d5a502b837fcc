package metrics_test

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/metrics"
)

func ExampleNewCollector() {
	store := dynamic.New()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(metrics.NewCollector(store))
	store.Update(7, func(tx *dynamic.Tx) {
		tx.Insert("logins", "ann", "laptop")
		tx.Insert("logins", "bob", "laptop")
		tx.Insert("logins", "ann", "phone")
	})

	families, err := registry.Gather()
	if err != nil {
		panic(err)
	}
	for _, family := range families {
		fmt.Println(family.GetName(), family.GetMetric()[0].GetGauge().GetValue())
	}
	// Output:
	// costar_applied_sequence 7
	// costar_open_snapshots 0
	// costar_relation_join_size 5
	// costar_relation_keys 2
	// costar_relation_max_degree 2
	// costar_relation_members 2
	// costar_relation_top_hub_share 0.8
	// costar_relation_tuples 3
}
