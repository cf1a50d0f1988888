// @ts-check
"use strict";

/**
 * Drives all the videos of one player from the first.
 * @param {HTMLElement} player
 * @returns {void}
 */
function keepInStep(player) {
  const videos = [...player.querySelectorAll("video")];
  const [lead, button, slider, label] = [videos[0], player.querySelector("button"), player.querySelector("input"), player.querySelector("output")];
  if (!lead || !button || !slider || !label) return;
  const rate = Number(player.dataset.rate);

  /** @type {(frame: number) => void} */
  const seek = (frame) => videos.forEach((video) => (video.currentTime = (frame + 0.5) / rate));
  /** @type {() => void} */
  const pause = () => {
    videos.forEach((video) => video.pause());
    button.textContent = "Play";
    seek(slider.valueAsNumber);
    label.textContent = `frame ${slider.value}`;
  };
  /** @type {() => void} */
  const follow = () => {
    if (lead.paused) return;
    slider.valueAsNumber = Math.floor(lead.currentTime * rate);
    label.textContent = `frame ${slider.value}`;
    // A seek would stall the picture, so a video that drifts is sped up or slowed down.
    for (const video of videos) video.playbackRate = Math.min(2, Math.max(0.5, 1 + 4 * (lead.currentTime - video.currentTime)));
    requestAnimationFrame(follow);
  };
  /** @type {() => void} */
  const open = () => {
    if (videos.some((video) => video.readyState == 0)) return;
    slider.max = String(Math.round(lead.duration * rate) - 1);
    slider.value = player.dataset.frame ?? "0";
    pause();
  };

  button.addEventListener("click", () => {
    if (!lead.paused) return pause();
    if (slider.valueAsNumber >= Number(slider.max) - 1) seek(0);
    // Pausing before playback has begun rejects these promises, which is no fault.
    videos.forEach((video) => video.play().catch(() => {}));
    button.textContent = "Pause";
    follow();
  });
  slider.addEventListener("input", pause);
  lead.addEventListener("ended", pause);
  for (const video of videos) {
    // Until it has reached the opening frame, it would show the first under that one's label.
    video.style.opacity = "0";
    video.addEventListener("seeked", () => (video.style.opacity = ""), { once: true });
    video.addEventListener("loadedmetadata", open);
  }
  open();
}

for (const player of document.querySelectorAll(".player")) {
  if (player instanceof HTMLElement) keepInStep(player);
}
for (const figure of document.querySelectorAll(".plot")) {
  const [link, image] = [figure.querySelector("a"), figure.querySelector("img")];
  if (link && image) link.href = image.src;
}
