package browser_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/daq/daq/internal/web"
)

func TestExcludingZeroingAndWithdrawing(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	p := open(t, s.address, desktop)
	p.shows("#extent", "max 90 kg")
	p.lacks("#explorer", "Corrections")
	s.stop()
	s.serve(web.Config{Actions: true})

	const reason = `<img src=x> a "spike"`
	p.press("#panels", "Corrections")
	p.press("#corrections", "Exclude this range")
	p.holds("#correction-from", "2026-03-01 10:59")
	p.fill("#correction-reason", reason)
	p.fill("#correction-from", "2026-03-01 10:59:50")
	p.fill("#correction-to", "2026-03-01 10:59:40"+kb.Enter)
	p.shows("#correction-fault", "swap them")
	p.fill("#correction-from", "2026-03-01 10:59:40")
	p.fill("#correction-to", "2026-03-01 10:59:50")
	p.photograph("exclude")
	p.fill("#correction-by", "site office"+kb.Enter)
	p.shows("#corrections", "strain.bridge is excluded", reason, "site office, on the page")
	p.draws(`^[# ]+g[g ]+#+$`) // the real gap, and an unbroken bar over the exclusion
	p.until(`document.images.length === 1 && /max/.test(document.querySelector("#extent").innerText) && !/max 90 kg|without a value/.test(document.querySelector("#extent").innerText)`)
	if file := p.fetchDownload("csv"); !strings.Contains(file, ",excluded") {
		t.Errorf("the download begins %.200s", file)
	}

	p.press("#corrections", "Zero")
	p.fill("#correction-from", "2026-03-01 10:59:51")
	p.fill("#correction-reason", kb.Enter)
	p.shows("#corrections", "strain.bridge is zeroed")
	p.photograph("corrections")
	toggle := func() { eval[bool](p, `document.querySelector("#uncorrected").click(), true`) }
	toggle()
	p.shows("#extent", "max 90 kg")
	p.until(`location.hash.includes("uncorrected")`)
	toggle()

	p.press("#corrections li:nth-child(2)", "Withdraw")
	p.fill("#correction-reason", kb.Enter)
	p.shows("#corrections li:nth-child(2)", "withdrawn 1 Mar")
	p.shows("#extent", "max 90 kg")
}
