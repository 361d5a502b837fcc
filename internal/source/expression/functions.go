package expression

import (
	"fmt"
	"regexp"

	"github.com/costar-db/costar/internal/clean"
)

// An addedFunction is a function that this package adds to the expression language. Its
// arguments are a text and a string literal, such as a pattern. The literal is checked and
// compiled together with the expression.
type addedFunction struct {
	example string
	compile func(literal string) (func(text any) any, error)
}

var addedFunctions = map[string]addedFunction{
	"capture": {`capture(url, "://([^/]+)")`, compileCapture},
	"time":    {`time(seen, "%d/%m/%Y %H:%M")`, compileTime},
}

// compileCapture returns a function that finds the first match of the pattern. That function
// returns the first capture group that took part in the match, or the whole match if the
// pattern has no groups.
func compileCapture(pattern string) (func(any) any, error) {
	re, err := regexp.Compile(pattern)
	if err != nil {
		return nil, err
	}
	firstGroup := min(re.NumSubexp(), 1)
	return ofText(func(text string) any {
		bounds := re.FindStringSubmatchIndex(text)
		for i := 2 * firstGroup; i < len(bounds); i += 2 {
			if bounds[i] >= 0 {
				return text[bounds[i]:bounds[i+1]]
			}
		}
		return nil
	}), nil
}

// compileTime returns the function that reads a time in a strptime format. Text in
// another format gives a missing value, so that ?? can try a second format.
func compileTime(format string) (func(any) any, error) {
	layout, err := clean.Strptime(format)
	if err != nil {
		return nil, err
	}
	return ofText(func(text string) any {
		if t, ok := layout.Parse(text); ok {
			return t
		}
		return nil
	}), nil
}

// ofText adapts a function of text to the values of the virtual machine.
func ofText(f func(string) any) func(any) any {
	return func(value any) any {
		if value == nil {
			return nil
		}
		text, ok := asText(value)
		if !ok {
			panic(fmt.Errorf("the function takes text, not %T", value))
		}
		return f(text)
	}
}
