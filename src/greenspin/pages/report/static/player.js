// The clock of the replay. Its sliders, under the map and under each diagram, all show the same time.

function startPlayer(study, choices) {
  const last = Math.ceil(study.span) - 1, button = byId("play"), sliders = document.querySelectorAll(".time");
  let frame = 0;
  const pause = () => {
    cancelAnimationFrame(frame);
    frame = 0;
    button.textContent = "Play";
  };
  const play = () => {
    let [time, before] = [choices.time < last ? choices.time : 0, null];
    const tick = (now) => {
      time = Math.min(time + ((now - (before ?? now)) / 1000) * byId("speed").value, last);
      before = now;
      if (Math.floor(time) !== choices.time) choices.set({ time: Math.floor(time) });
      if (time < last) frame = requestAnimationFrame(tick);
      else pause();
    };
    button.textContent = "Pause";
    choices.set({ mode: "replay" });
    frame = requestAnimationFrame(tick);
  };
  button.onclick = () => (frame ? pause() : play());
  for (const slider of sliders) {
    slider.max = last;
    slider.oninput = () => {
      pause();
      const startsReplay = slider.id === "time" && choices.mode !== "replay";
      choices.set({ time: slider.valueAsNumber, ...(startsReplay && { mode: "replay" }) });
    };
  }
  choices.on(["mode"], () => choices.mode === "replay" || pause());
  choices.watch(["time"], () => {
    const clock = formatClock(study.begin + choices.time);
    for (const slider of sliders) Object.assign(slider, { value: choices.time, ariaValueText: clock });
    for (const output of document.querySelectorAll(".clock")) output.textContent = clock;
  });
}
