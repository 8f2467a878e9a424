// One figure at a time, so that the answer is readable at once and one failure spares the others.
(async () => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  for (const box of document.querySelectorAll("[data-figure]")) {
    const name = box.dataset.figure;
    await new Promise((resume) => setTimeout(resume));
    try {
      await Plotly.newPlot(box, figures[name].data, figures[name].layout, {
        responsive: true,
        displaylogo: false,
        modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
        toImageButtonOptions: { format: "svg", filename: name },
      });
      box.dataset.drawn = "yes";
    } catch (error) {
      box.textContent = `This figure could not be drawn: ${error}`;
      console.error(error);
    }
  }
})();
