package console_test

import (
	"context"
	"fmt"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/daemon"
)

const patience, pollEvery = time.Minute, 25 * time.Millisecond

// A site is a real daemon, and a headless browser that shows its console.
type site struct {
	t         *testing.T
	daemon    *daemon.Daemon
	origin    string // where the browser goes
	client    *client.Client
	tab       context.Context
	downloads string

	mu  sync.Mutex
	log []chromedp.ConsoleMessage
}

func findBrowser(t *testing.T) string {
	if testing.Short() {
		t.Skip("a browser is too slow for -short")
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("neither Chromium nor Chrome is installed")
	return ""
}

func newSite(t *testing.T, token string) *site {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findBrowser(t)),
		chromedp.NoSandbox, // Without this, Chrome does not start as root or in a container.
		chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))

	config := daemon.DefaultConfig()
	config.DataDir, config.Token, config.Log = t.TempDir(), token, zap.NewNop()
	if token != "" {
		config.ReadToken, config.WriteToken = "read-"+token, "write-"+token
	}
	config.HTTPAddr, config.NATSListen = "127.0.0.1:0", "127.0.0.1:0"
	d, err := daemon.Start(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, d.Close()) })
	require.NoError(t, d.WaitReady(t.Context()))
	c, err := client.New(client.Config{URL: d.HTTPURL(), Token: token})
	require.NoError(t, err)
	t.Cleanup(c.Close)

	s := &site{t: t, daemon: d, origin: d.HTTPURL(), client: c, downloads: t.TempDir()}
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stopBrowser)
	tab, closeTab := chromedp.NewContext(allocator)
	s.tab = tab
	messages := chromedp.Console(tab)
	var logging sync.WaitGroup
	t.Cleanup(logging.Wait)
	t.Cleanup(closeTab)
	logging.Go(func() { s.record(messages) })
	_, err = chromedp.CallBrowser(tab, browser.SetDownloadBehavior,
		browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: s.downloads})
	require.NoError(t, err)
	s.do(chromedp.EmulateViewport(1280, 1000))
	return s
}

func (s *site) do(steps ...chromedp.Action[chromedp.Void]) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.tab, patience)
	defer cancel()
	require.NoError(s.t, chromedp.Do(ctx, steps...))
}

// open goes to an address of the console, such as "#query".
func (s *site) open(fragment string) {
	s.t.Helper()
	s.do(chromedp.Navigate("about:blank"), chromedp.Navigate(s.origin+"/"+fragment))
}

// await waits until a JavaScript expression passes check.
func await[T any](s *site, expression string, check func(assert.TestingT, T)) {
	s.t.Helper()
	require.EventuallyWithT(s.t, func(c *assert.CollectT) {
		got, err := chromedp.Run(s.tab, chromedp.Evaluate[T](expression))
		require.NoError(c, err)
		check(c, got)
	}, patience, pollEvery, expression)
}

func (s *site) awaitTrue(expression string) {
	s.t.Helper()
	await(s, expression, func(t assert.TestingT, got bool) { assert.True(t, got) })
}

// awaitText waits until the first element that matches a selector holds some text.
func (s *site) awaitText(selector, want string) {
	s.t.Helper()
	await(s, fmt.Sprintf("document.querySelector(%q).textContent", selector),
		func(t assert.TestingT, got string) { assert.Contains(t, got, want) })
}

// awaitRows waits until a table has these rows, in any order, with | between cells.
func (s *site) awaitRows(label string, want ...string) {
	s.t.Helper()
	await(s, fmt.Sprintf(`[...document.querySelectorAll('[aria-label=%q] tbody tr')]
		.map(row => [...row.cells].map(cell => cell.textContent).join("|"))`, label),
		func(t assert.TestingT, got []string) { assert.ElementsMatch(t, want, got) })
}

// focus moves the keyboard to the first link, button, label or summary with this text.
func (s *site) focus(text string) {
	s.t.Helper()
	s.awaitTrue(fmt.Sprintf(`{
		const found = [...document.querySelectorAll("a, button, label, summary")].find(e => e.textContent.includes(%q));
		(found.control ?? found).focus();
		found.contains(document.activeElement);
	}`, text))
}

// press focuses an element and types. All tests act through it, which shows
// that the console works without a mouse.
func (s *site) press(text, keys string) {
	s.t.Helper()
	s.focus(text)
	s.do(chromedp.KeyEvent(keys))
}

func (s *site) awaitDownload(name string) string {
	s.t.Helper()
	var content []byte
	require.Eventually(s.t, func() bool {
		content, _ = os.ReadFile(filepath.Join(s.downloads, name))
		return len(content) > 0
	}, patience, pollEvery, "no download %s", name)
	return string(content)
}

func (s *site) record(messages iter.Seq2[chromedp.ConsoleMessage, error]) {
	for message, err := range messages {
		if err != nil {
			return
		}
		s.t.Log("browser:", message)
		s.mu.Lock()
		s.log = append(s.log, message)
		s.mu.Unlock()
	}
}

// complaints returns the errors and warnings in the browser's log.
func (s *site) complaints() []string {
	s.t.Helper()
	const marker = "all that came before has been recorded"
	s.awaitTrue(fmt.Sprintf("console.log(%q), true", marker))
	require.Eventually(s.t, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return slices.ContainsFunc(s.log, func(m chromedp.ConsoleMessage) bool { return m.Text == marker })
	}, patience, pollEvery)

	s.mu.Lock()
	defer s.mu.Unlock()
	var complaints []string
	for _, m := range s.log {
		if m.IsException() || m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleWarning {
			complaints = append(complaints, m.Text)
		}
	}
	return complaints
}
