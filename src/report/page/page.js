for (const figure of document.querySelectorAll("figure")) {
  figure.querySelector("button").onclick = () => {
    const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
    link.download = figure.getAttribute("aria-label").replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "") + ".svg";
    link.click();
  };
}
for (const link of document.querySelectorAll("nav a")) {
  link.onclick = () => { document.querySelector(link.hash).open = true; };
}
