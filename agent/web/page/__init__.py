"""The status page, and the same charts as a file. Python hands out JSON; the browser draws."""
