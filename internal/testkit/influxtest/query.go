package influxtest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Point is a point as the server holds it.
type Point struct {
	Nanos  int64
	Tags   map[string]string
	Fields map[string]float64 // the numeric ones
	Status string             // the field status; empty if there is none
}

// Table is one series of a query's result. A cell is a JSON number, string or null.
type Table struct {
	Tags    map[string]string
	Columns []string
	Values  [][]json.RawMessage
}

// Query runs one InfluxQL statement on the database. Times come as nanoseconds.
func (p *Process) Query(statement string) ([]Table, error) {
	client := http.Client{Timeout: 5 * time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.PostForm(p.URL+"/query", url.Values{"db": {p.Bucket}, "epoch": {"ns"}, "q": {statement}})
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	var answer struct {
		Error   string
		Results [1]struct {
			Error  string
			Series []Table
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return nil, fmt.Errorf("%s: %w", statement, err)
	}
	if message := cmp.Or(answer.Error, answer.Results[0].Error); message != "" {
		return nil, fmt.Errorf("%s: %s", statement, message)
	}
	return answer.Results[0].Series, nil
}

// Points returns all points of a measurement in order of time.
func (p *Process) Points(measurement string) ([]Point, error) {
	tables, err := p.Query("SELECT * FROM " + identifier(measurement) + " GROUP BY *")
	var points []Point
	for _, table := range tables {
		maps.DeleteFunc(table.Tags, func(_, value string) bool { return value == "" })
		for _, row := range table.Values {
			point, err := table.point(row)
			if err != nil {
				return nil, err
			}
			points = append(points, point)
		}
	}
	slices.SortStableFunc(points, func(a, b Point) int { return cmp.Compare(a.Nanos, b.Nanos) })
	return points, err
}

func (t Table) point(row []json.RawMessage) (point Point, err error) {
	point = Point{Tags: t.Tags, Fields: map[string]float64{}}
	for i, cell := range row {
		switch column := t.Columns[i]; {
		case string(cell) == "null":
		case column == "time":
			point.Nanos, err = strconv.ParseInt(string(cell), 10, 64)
		case column == "status":
			err = json.Unmarshal(cell, &point.Status)
		default:
			point.Fields[column], err = strconv.ParseFloat(string(cell), 64)
		}
		if err != nil {
			return point, fmt.Errorf("column %s: %w", t.Columns[i], err)
		}
	}
	return point, nil
}

// Count returns how many points of a measurement have the field value.
func (p *Process) Count(measurement string) (int, error) {
	tables, err := p.Query(`SELECT count("value") FROM ` + identifier(measurement))
	if len(tables) == 0 {
		return 0, err
	}
	return strconv.Atoi(string(tables[0].Values[0][1]))
}

func identifier(name string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(name) + `"`
}
