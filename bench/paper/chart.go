package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// A chart is several series over the same values of x, on logarithmic axes.
type chart struct {
	title, xLabel, yLabel string
	series                []series
}

type series struct {
	name   string
	points plotter.XYs
}

func (c *chart) add(name string, x int, y int64) {
	at := slices.IndexFunc(c.series, func(s series) bool { return s.name == name })
	if at < 0 {
		at, c.series = len(c.series), append(c.series, series{name: name})
	}
	c.series[at].points = append(c.series[at].points, plotter.XY{X: float64(x), Y: float64(y)})
}

// table returns the chart as Markdown.
func (c *chart) table() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s\n\n| %s |", c.title, c.yLabel, c.xLabel)
	for _, s := range c.series {
		fmt.Fprintf(&text, " %s |", s.name)
	}
	fmt.Fprintf(&text, "\n|%s\n", strings.Repeat("--:|", 1+len(c.series)))
	for i, point := range c.series[0].points {
		fmt.Fprintf(&text, "| %.0f |", point.X)
		for _, s := range c.series {
			fmt.Fprintf(&text, " %.0f |", s.points[i].Y)
		}
		text.WriteByte('\n')
	}
	return text.String()
}

func (c *chart) plot() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = c.title, c.xLabel, c.yLabel
	p.X.Scale, p.Y.Scale = plot.LogScale{}, plot.LogScale{}
	var lines []any
	for _, s := range c.series {
		lines = append(lines, s.name, s.points)
	}
	if err := plotutil.AddLinePoints(p, lines...); err != nil {
		return nil, err
	}
	var xTicks, yTicks plot.ConstantTicks
	for _, point := range c.series[0].points {
		xTicks = append(xTicks, plot.Tick{Value: point.X, Label: fmt.Sprintf("%.0f", point.X)})
	}
	low, high := int(math.Log10(p.Y.Min)), int(math.Log10(p.Y.Max))+1
	for decade := low; decade <= high; decade++ {
		label := fmt.Sprintf("%.0f%s", math.Pow10(decade%3), []string{"", " k", " M", " G"}[decade/3])
		yTicks = append(yTicks, plot.Tick{Value: math.Pow10(decade), Label: label})
	}
	p.Y.Min, p.Y.Max = math.Pow10(low), math.Pow10(high)
	p.X.Tick.Marker, p.Y.Tick.Marker = xTicks, yTicks
	p.Legend.Top = true
	return p, nil
}

// drawRow writes charts side by side to a PNG file.
func drawRow(path string, charts []*chart) error {
	const width, height, gap = 27 * vg.Centimeter, 10 * vg.Centimeter, 4 * vg.Millimeter
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	image := vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(144))
	tiles := draw.Tiles{Rows: 1, Cols: len(charts), PadX: 2 * gap, PadTop: gap, PadBottom: gap, PadLeft: gap, PadRight: gap}
	for i, c := range charts {
		p, err := c.plot()
		if err != nil {
			return err
		}
		p.Draw(tiles.At(draw.New(image), i, 0))
	}
	var png bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&png); err != nil {
		return err
	}
	return os.WriteFile(path, png.Bytes(), 0o644)
}
