package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
)

func Example() {
	ctx := context.Background()
	c, err := client.New(client.Config{URL: daemonURL})
	if err != nil {
		panic(err)
	}
	defer c.Close()

	for _, account := range []string{"alice", "bob"} {
		if _, err := c.Insert(ctx, "logins", account, "device-7"); err != nil {
			panic(err)
		}
	}

	req := client.From("logins")
	req.Combinations = true
	req.With = []enum.Evidence{enum.Keys}
	for row, err := range c.Query(ctx, req) {
		if err != nil {
			panic(err)
		}
		fmt.Println(row.Members, "share", row.Keys)
	}
	// Output: [alice bob] share [device-7]
}

func ExampleClient_NewWriter() {
	ctx, c := context.Background(), connect()
	defer c.Close()

	w := c.NewWriter(ctx, "baskets")
	for i := range 100_000 {
		event := api.Event{Op: api.OpInsert, X: fmt.Sprint("product-", i), Y: "basket-1"}
		if err := w.Write(event); err != nil {
			panic(err)
		}
	}
	if err := w.Flush(); err != nil {
		fmt.Printf("the first %d events are stored, and then: %v\n", w.Progress().Stored, err)
		return
	}

	req := client.From("baskets")
	req.Combinations = true
	pairs, err := c.Count(ctx, req)
	if err != nil {
		panic(err)
	}
	fmt.Println(pairs.Count)
	// Output: 4999950000
}

func ExampleClient_Watch() {
	ctx, c := context.Background(), connect()
	defer c.Close()
	if _, err := c.Insert(ctx, "papers", "ada", "paper-1"); err != nil {
		panic(err)
	}

	req := client.From("papers")
	req.Combinations = true
	for change, err := range c.Watch(ctx, req) {
		if err != nil {
			panic(err)
		}
		if change.Op != "" {
			fmt.Println(change.Op, change.X1, change.X2)
			break
		}
		// A step has ended, so the watch is running. Now cause a change.
		if _, err := c.Insert(ctx, "papers", "grace", "paper-1"); err != nil {
			panic(err)
		}
	}
	// Output: insert ada grace
}

func ExampleClient_Stream() {
	ctx, c := context.Background(), connect()
	defer c.Close()
	_, err := c.Apply(ctx, "seasons",
		api.Event{Op: api.OpInsert, X: "ortiz", Y: api.Key("BOS", "2004")},
		api.Event{Op: api.OpInsert, X: "damon", Y: api.Key("BOS", "2004")},
	)
	if err != nil {
		panic(err)
	}

	req := client.From("seasons")
	req.Combinations, req.Format = true, api.CSV
	stream, err := c.Stream(ctx, req)
	if err != nil {
		panic(err)
	}
	defer stream.Close()
	if _, err := stream.WriteTo(os.Stdout); err != nil {
		panic(err)
	}
	// Output:
	// x1,x2
	// damon,ortiz
}

func ExampleClient_Stats_refusal() {
	c := connect()
	defer c.Close()

	_, err := c.Stats(context.Background(), client.From("loggins"))
	if refused, ok := errors.AsType[*api.Error](err); ok {
		fmt.Println(refused.Status, refused.Message)
	}
	// Output: 404 unknown relation "loggins"
}
