package main

import (
	"context"
	"fmt"
	"log"
	"strconv"
	"strings"

	"github.com/costar-db/costar/bench/internal/rig"
)

// drain runs BenchmarkDrain and reports its result. That benchmark compares costar with a
// consumer that reads the same stream and discards the messages.
func (b *bench) drain(ctx context.Context) error {
	log.Print("draining messages")
	output, err := rig.Go(ctx, "test", "-run=^$", "-bench=^BenchmarkDrain$", "-benchtime=1x", "-count="+strconv.Itoa(b.repeats), "./internal/store/consumer")
	if err != nil {
		return err
	}
	metrics := benchmarkMetrics(output)
	costar, bare, ratio := metrics["msgs/s"], metrics["bare-msgs/s"], metrics["x-bare"]
	if costar == nil || bare == nil || ratio == nil {
		return fmt.Errorf("the benchmark did not report msgs/s, bare-msgs/s and x-bare:\n%s", output)
	}
	rig.Table(b.out, "Draining single-event messages", [][]string{
		{"Work", "costar", "Bare consumer", "Ratio"},
		{"Messages a second", rig.ThreeDigits(rig.Median(costar)), rig.ThreeDigits(rig.Median(bare)), rig.Times(rig.Median(ratio))},
	})
	return nil
}

// benchmarkMetrics returns the values of each unit in go test's output.
func benchmarkMetrics(output string) map[string][]float64 {
	metrics := map[string][]float64{}
	fields := strings.Fields(output)
	for i := 1; i < len(fields); i++ {
		if value, err := strconv.ParseFloat(fields[i-1], 64); err == nil {
			metrics[fields[i]] = append(metrics[fields[i]], value)
		}
	}
	return metrics
}
