// Uses the client made by OpenAPI Generator. Arguments: the service's URL and a key.
package main

import (
	"context"
	"encoding/json"
	"log"
	"net/http"
	"os"

	"example/quadbox"
)

func must[T any](value T, _ *http.Response, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	configuration := quadbox.NewConfiguration()
	configuration.Servers = quadbox.ServerConfigurations{{URL: os.Args[1]}}
	client := quadbox.NewAPIClient(configuration)
	ctx := context.WithValue(context.Background(), quadbox.ContextAccessToken, os.Args[2])
	number := quadbox.PtrFloat64
	problem := quadbox.Problem{
		C:        [][]float64{{-1, 0, 0}, {0, -1, 0}, {0, 0, -1}},
		D:        []float64{4.1, -5, 1},
		Lower:    []*float64{number(-1), number(-1), nil},
		Upper:    []*float64{number(1), number(1), number(1)},
		A:        [][]float64{{1, 0, 1}},
		RowLower: []*float64{nil},
		RowUpper: []*float64{number(0.55)},
		RowNames: []string{"budget"},
		Options:  &quadbox.SolveOptions{TimeLimit: number(60)},
	}

	job := must(client.SolveAPI.Maximize(ctx).Problem(problem).Wait(0).Execute())
	for job.State == quadbox.QUEUED || job.State == quadbox.RUNNING {
		job = must(client.JobsAPI.GetJob(ctx, job.Id).Wait(10).Execute())
	}

	trace := must(client.JobsAPI.GetTrace(ctx, job.Id).Execute())
	certificate := must(client.JobsAPI.GetCertificate(ctx, job.Id).Execute())
	stored := must(client.JobsAPI.GetProblem(ctx, job.Id).Execute())
	claim := quadbox.VerifyRequest{Sense: job.Sense, Problem: *stored, Certificate: *certificate}
	verdict := must(client.VerifyAPI.Verify(ctx).VerifyRequest(claim).Execute())
	newest := must(client.JobsAPI.ListJobs(ctx).Limit(1).Execute()).Items[0]

	problem.Lower[1] = number(2)
	_, _, err := client.SolveAPI.Maximize(ctx).Problem(problem).Execute()
	refusal := err.(*quadbox.GenericOpenAPIError).Model().(quadbox.Error)

	report := map[string]any{
		"status":          job.GetResult().Status,
		"x":               job.GetResult().X,
		"last_objective":  trace.Items[len(trace.Items)-1].Objective,
		"bound":           certificate.GetBound(),
		"row_multipliers": job.GetResult().RowMultipliers,
		"row_names":       stored.RowNames,
		"valid":           verdict.Valid,
		"listed":          newest.Id == job.Id,
		"refusal":         []any{refusal.Status, refusal.Errors[0].Field},
	}
	if err := json.NewEncoder(os.Stdout).Encode(report); err != nil {
		log.Fatal(err)
	}
}
