// Replaces a figure's picture with the interactive chart whose data stand after it in the page.
document.addEventListener("DOMContentLoaded", () => {
  for (const source of document.querySelectorAll("script[data-explorer]")) {
    const { data, layout, config } = JSON.parse(source.textContent);
    const figure = document.getElementById(source.dataset.explorer);
    const chart = document.createElement("div");
    chart.className = "explorer";
    figure.prepend(chart);
    figure.classList.add("has-explorer");
    // On a touch screen, a drag must scroll the page and not zoom the chart.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    Plotly.newPlot(chart, data, layout, config);
  }
});
