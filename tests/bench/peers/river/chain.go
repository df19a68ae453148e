package main

import (
	"context"
	"log"
	"log/slog"
	"os"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
)

// River fetches from a queue, and announces its jobs, at most once for each cooldown.
// With a queue for each step, no step waits out the cooldown of the one before.
var queues = [...]string{"first", "second", "third", "fourth"}

type settings struct {
	fetchCooldown time.Duration
	maxWorkers    int
	connections   int32
}

// A step is one job. Its result is recorded as the next one's argument.
type step struct {
	Index      int `json:"index"`
	EvenNumber int `json:"even_number"`
}

func (step) Kind() string { return "step" }

func (s step) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: queues[s.Index]} }

var firstStep = step{EvenNumber: 2}

// A chain runs tasks whose every step inserts the next.
type chain struct {
	river.WorkerDefaults[step]
	client *river.Client[pgx.Tx]
	// The last step reports here itself, since River records completions, and tells of them, up to 250 ms later.
	finished chan struct{}
}

func startChain(ctx context.Context, settings settings) *chain {
	poolConfig := must(pgxpool.ParseConfig("")) // From the PG variables.
	poolConfig.MaxConns = settings.connections
	driver := riverpgxv5.New(must(pgxpool.NewWithConfig(ctx, poolConfig)))

	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	migrator := must(rivermigrate.New(driver, &rivermigrate.Config{Logger: logger}))
	must(migrator.Migrate(ctx, rivermigrate.DirectionUp, nil))

	c := &chain{finished: make(chan struct{}, tasksInFlight)}
	config := &river.Config{
		FetchCooldown: settings.fetchCooldown,
		Logger:        logger,
		Queues:        map[string]river.QueueConfig{},
		Workers:       river.NewWorkers(),
	}
	for _, queue := range queues {
		config.Queues[queue] = river.QueueConfig{MaxWorkers: settings.maxWorkers}
	}
	river.AddWorker(config.Workers, c)
	c.client = must(river.NewClient(driver, config))

	failures, _ := c.client.Subscribe(river.EventKindJobFailed)
	go func() {
		for failure := range failures {
			log.Fatalf("a step failed: %v", failure.Job.Errors)
		}
	}()
	check(c.client.Start(ctx))
	return c
}

func (c *chain) Work(ctx context.Context, job *river.Job[step]) error {
	next := step{Index: job.Args.Index + 1, EvenNumber: job.Args.EvenNumber * job.Args.EvenNumber}
	if next.Index == len(queues) {
		c.finished <- struct{}{}
		return nil
	}
	_, err := c.client.Insert(ctx, next, nil)
	return err
}

func (c *chain) submitOne(ctx context.Context) {
	must(c.client.Insert(ctx, firstStep, nil))
}

func (c *chain) submitMany(ctx context.Context, tasks int) {
	jobs := make([]river.InsertManyParams, tasks)
	for i := range jobs {
		jobs[i].Args = firstStep
	}
	must(c.client.InsertManyFast(ctx, jobs))
}

func (c *chain) awaitFinished(tasks int) {
	for range tasks {
		select {
		case <-c.finished:
		case <-time.After(time.Minute):
			log.Fatal("no task has finished for a minute")
		}
	}
}
