// Measures the chain on River.
//
// Usage: bench latency|throughput SECONDS
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"time"

	"github.com/riverqueue/river"
)

const (
	warmUp        = time.Second
	tasksInFlight = 2000
	tasksInBatch  = 500
)

func main() {
	measure := map[string]func(context.Context, time.Duration) any{"latency": latency, "throughput": throughput}
	report := measure[os.Args[1]](context.Background(), must(time.ParseDuration(os.Args[2]+"s")))
	check(json.NewEncoder(os.Stdout).Encode(report))
}

func latency(ctx context.Context, duration time.Duration) any {
	// The default cooldown, 100 ms, would be nearly all of a task's time.
	chain := startChain(ctx, settings{fetchCooldown: river.FetchCooldownMin, maxWorkers: 10, connections: 4})
	task := func() {
		chain.submitOne(ctx)
		chain.awaitFinished(1)
	}

	repeat(task, warmUp)
	var milliseconds []float64
	for _, took := range repeat(task, duration) {
		milliseconds = append(milliseconds, took.Seconds()*1000)
	}
	return map[string]any{"latencies_ms": milliseconds}
}

func throughput(ctx context.Context, duration time.Duration) any {
	// Jobs gather for 20 ms, a fetch takes all of them, and many inserts share a flush of the log.
	chain := startChain(ctx, settings{fetchCooldown: 20 * time.Millisecond, maxWorkers: tasksInFlight, connections: 24})
	// Tasks finish in waves, so only a whole turnover of those in flight is a fair sample.
	turnover := func() {
		for range tasksInFlight / tasksInBatch {
			chain.awaitFinished(tasksInBatch)
			chain.submitMany(ctx, tasksInBatch)
		}
	}

	chain.submitMany(ctx, tasksInFlight)
	repeat(turnover, warmUp)
	start := time.Now()
	turnovers := len(repeat(turnover, duration))
	return map[string]any{"tasks": turnovers * tasksInFlight, "seconds": time.Since(start).Seconds()}
}

// repeat calls action until the duration is over, and returns how long each call took.
func repeat(action func(), duration time.Duration) (times []time.Duration) {
	for end := time.Now().Add(duration); time.Now().Before(end); {
		start := time.Now()
		action()
		times = append(times, time.Since(start))
	}
	return times
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
