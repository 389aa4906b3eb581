for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const table = heading.closest("table");
    for (const box of table.parentElement.querySelectorAll(".fold input")) box.checked = true;
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...table.tBodies[0].rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
      const [x, y] = [a, b].map((cell) => Number(cell.dataset.value));
      // Cells without a number stay last, whichever way the rest are sorted.
      if (isNaN(x) !== isNaN(y)) return isNaN(x) ? 1 : -1;
      if (isNaN(x)) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
      return sign * ((x > y) - (x < y));
    });
    table.tBodies[0].append(...rows);
  });
}
