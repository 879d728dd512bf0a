// Start a deck, and size each slide to fill the screen.
(function () {
  const HEIGHT = 720, MOST = 1.25, LEAST = 0.4;

  function fit(slide) {
    const box = slide.querySelector(".fit");
    const tooWide = () => [box, ...box.querySelectorAll(".result-table, div.math")].some(
      part => part.scrollWidth > part.clientWidth + 1);
    const picture = box.querySelector("figure img");
    box.classList.toggle("tall", picture?.naturalHeight > 0.6 * picture?.naturalWidth);
    let zoom = picture ? 1 : MOST;
    do {
      box.style.zoom = zoom;
      zoom -= 0.04;
    } while ((slide.scrollHeight > HEIGHT || tooWide()) && zoom > LEAST);
  }

  function fitShown() {
    if (!Reveal.isReady()) return;
    (Reveal.isPrintView() ? Reveal.getSlides() : [Reveal.getCurrentSlide()]).forEach(fit);
  }

  // Hidden slides have no font size to match.
  window.MathJax = {
    chtml: {matchFontHeight: false},
    startup: {pageReady: () => MathJax.startup.defaultPageReady().then(() => document.fonts.ready).then(fitShown)},
  };
  Reveal.initialize({
    width: 1280, height: HEIGHT, margin: 0.04, center: false, hash: true, controls: false, slideNumber: "c/t", transition: "none",
    pdfMaxPagesPerSlide: 1, scrollActivationWidth: null, plugins: [RevealNotes],
    keyboard: {78: () => Reveal.configure({showNotes: !Reveal.getConfig().showNotes})},
  });
  for (const event of ["ready", "slidechanged", "pdf-ready"]) Reveal.on(event, fitShown);
  window.addEventListener("load", fitShown);
})();
