package enum_test

import (
	"context"
	"fmt"
	"log"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

func Example() {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		tx.Insert("logins", "alice", "laptop")
		tx.Insert("logins", "bob", "laptop")
		tx.Insert("logins", "bob", "phone")
		tx.Insert("logins", "carol", "phone")
	})
	snap := store.Snapshot()
	defer snap.Close()

	ctx := context.Background()
	plan, err := enum.NewPlan(ctx, snap, enum.Query{Relations: []enum.Input{{Name: "logins"}}, Combinations: true})
	if err != nil {
		log.Panic(err)
	}
	pairs, err := plan.Start(ctx)
	if err != nil {
		log.Panic(err)
	}
	for row := range pairs.Rows() {
		fmt.Println(row.Members)
	}
	// Unordered output:
	// [alice bob]
	// [bob carol]
}

func ExampleChanges() {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) { tx.Insert("logins", "alice", "laptop") })
	before := store.Snapshot()
	defer before.Close()
	store.Update(2, func(tx *dynamic.Tx) { tx.Insert("logins", "bob", "laptop") })
	after := store.Snapshot()
	defer after.Close()

	q := enum.Query{Relations: []enum.Input{{Name: "logins"}}, Combinations: true}
	changes, err := enum.Changes(context.Background(), before, after, q)
	if err != nil {
		log.Panic(err)
	}
	for change := range changes {
		fmt.Println(change.Inserted, change.X1, change.X2)
	}
	// Output: true alice bob
}
