"""Speed against peer libraries; see docs/benchmarks.md."""
