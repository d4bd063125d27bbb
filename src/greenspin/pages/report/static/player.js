// The clock of the replay. Its sliders and fields, under the map and under each diagram, all show the same time.

/** The second of the replay for a time on the simulation clock, or undefined if it has none. */
function timeInReplay(study, clock) {
  const time = Math.round(clock - study.begin);
  return time >= 0 && time <= study.span ? Math.min(time, Math.ceil(study.span) - 1) : undefined;
}

function startPlayer(study, choices) {
  const last = Math.ceil(study.span) - 1, button = byId("play"), bars = document.querySelectorAll(".player");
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
    choices.set({ section: "map", mode: "replay" });
    frame = requestAnimationFrame(tick);
  };
  button.onclick = () => (frame ? pause() : play());
  addEventListener("popstate", pause);
  choices.on(["mode"], () => choices.mode === "replay" || pause());
  for (const bar of bars) {
    const slider = bar.querySelector(".time"), field = bar.querySelector(".clock");
    const seek = (time) => {
      pause();
      choices.set({ time, ...(slider.id === "time" && choices.mode !== "replay" && { section: "map", mode: "replay" }) });
    };
    slider.max = last;
    slider.oninput = () => seek(slider.valueAsNumber);
    field.onfocus = pause;
    field.oninput = () => field.setCustomValidity("");
    field.onchange = () => {
      const time = timeInReplay(study, parseClock(field.value));
      if (time !== undefined) return seek(time);
      field.setCustomValidity(`Give a time from ${formatClock(study.begin)} to ${formatClock(study.begin + last)}.`);
      field.reportValidity();
    };
    choices.watch(["time"], () => {
      field.value = formatClock(study.begin + choices.time);
      field.setCustomValidity("");
      Object.assign(slider, { value: choices.time, ariaValueText: field.value });
    });
  }
}
