// A rig for rootloop: connect to it as the kind `arduino`. The loops run on the computer.
// Edit the two tables and readSensor() for your own sensors and outputs; the rest can stay.
//
// At 115200 baud, one command to a line:
//   ID       ROOTLOOP RIG 1
//   C1       C1 and channel 1's rows of the tables
//   R1       Y1 reading output
//   U1 40.5  OK1 output     (sets the output; below zero it cools)
//   T1       T1 count       (the milliseconds of heating less those of cooling, modulo a million)
//   OFF      STOPPED        (sets every output to zero)
// Anything else is answered by ERROR, and changes nothing.

struct Channel {
  const char *name, *unit;  // plain words, with no commas
  float least, most;        // a reading outside these is a broken sensor: the board cuts the output
  float low, high;          // the computer switches off outside these, unless it is given other limits
  const char *outputName, *outputUnit;
  float fullOutput;         // the output at which its pin is always on
  int sensorPin, outputPin; // the output's pin must have PWM, unless it drives a relay
};

// One row for each channel, and at most eight. A tank might be
//   {"level", "cm", -2, 26, -1, 22, "pump", "V", 10, A1, 5},
const Channel CHANNELS[] = {
  {"temperature", "C", -30, 120, 0, 80, "heater", "%", 100, A0, 3},
};
const int COUNT = sizeof CHANNELS / sizeof CHANNELS[0];

// A relay or an SSR is time-proportioned: it goes on once in each cycle, for the output's share of it.
struct Window {
  float cycle, minOn, minOff;  // in seconds. A cycle of 0 is for a pin with PWM
};

struct Stage {
  Window heater;
  int coolerPin;       // 0 if there is no cooler
  Window cooler;
  float coolStrength;  // the cooler's full effect as a multiple of the heater's; 0 lets autotune find it
  float deadband;      // how far below zero the loop's output must be for the cooler to start
};

// A row for each channel, as far as any needs one. An SSR, with a compressor on pin 7, might be
//   {{2, 0.1, 0.1}, 7, {300, 60, 120}, 0, 2},
const Stage STAGES[COUNT] = {
  {{0, 0, 0}, 0, {0, 0, 0}, 0, 0},
};

// An output that the computer has not set again for this long goes off by itself.
const unsigned long HOST_TIMEOUT_MS = 15000;

// In the channel's unit. This is for a TMP36 on a 5 V board: 10 mV a degree, and 0.5 V at 0 C.
float readSensor(int channel) {
  long sum = 0;
  for (int k = 0; k < 16; k++) sum += analogRead(CHANNELS[channel].sensorPin);
  float volts = sum / 16.0 * 5.0 / 1024.0;
  return (volts - 0.5) * 100.0;
}

// What a window leaves out or adds, to keep to the least times, is carried over to the next.
struct Relay {
  bool isOn;
  float duty;          // of this window; 0 while the relay is idle
  long owed;           // milliseconds
  long windowLeft, pulseLeft, heldFor;

  // Whether to be on from now, `passed` milliseconds after the last call.
  bool step(const Window &window, float asked, long passed) {
    long cycle = 1000 * window.cycle, minOn = 1000 * window.minOn, minOff = 1000 * window.minOff;
    if (isOn) owed -= passed;
    windowLeft = duty > 0 ? windowLeft - passed : 0;
    pulseLeft = pulseLeft > passed ? pulseLeft - passed : 0;
    heldFor = heldFor > passed ? heldFor - passed : 0;
    if (isOn && asked == 0) {
      pulseLeft = owed = 0;
    } else if (windowLeft <= 0 && (isOn || heldFor == 0)) {
      duty = asked;
      windowLeft = windowLeft > -cycle ? windowLeft + cycle : cycle;
      if (duty == 0 || duty == 1 || owed < -cycle || owed > cycle) owed = 0;
      owed += (long)(duty * cycle + 0.5);
      pulseLeft = owed < minOn ? 0 : owed > cycle - minOff ? 2 * cycle : owed;
    }
    if (heldFor == 0 && isOn != (pulseLeft > 0)) {
      isOn = !isOn;
      heldFor = isOn ? minOn : minOff;
    }
    return isOn;
  }

  // Off at once, whatever its least time on.
  void stop(const Window &window) {
    if (isOn) heldFor = 1000 * window.minOff;
    isOn = false;
    duty = owed = pulseLeft = 0;
  }
};

float readings[COUNT], outputs[COUNT];
float levels[COUNT], timeOn[COUNT];  // the share of full power just now, and its sum over the milliseconds
unsigned long setAt[COUNT], drivenAt[COUNT];
Relay heaters[COUNT], coolers[COUNT];
char line[32];
int used = 0;  // -1 within a line that is too long

bool isPlausible(int channel) {
  return readings[channel] >= CHANNELS[channel].least && readings[channel] <= CHANNELS[channel].most;
}

float lowestOutput(int channel) {
  return STAGES[channel].coolerPin ? -CHANNELS[channel].fullOutput : 0;
}

float levelOf(Relay &relay, const Window &window, float duty, long passed) {
  return window.cycle > 0 ? relay.step(window, duty, passed) : duty;
}

// Sets the pins. One side waits until the other's relay is off, so the two are never on together.
void drive(int channel) {
  const Stage &stage = STAGES[channel];
  long passed = millis() - drivenAt[channel];
  drivenAt[channel] += passed;
  timeOn[channel] += levels[channel] * passed;
  if (timeOn[channel] >= 1e6) timeOn[channel] -= 1e6;
  if (timeOn[channel] < 0) timeOn[channel] += 1e6;
  float duty = outputs[channel] / CHANNELS[channel].fullOutput;
  float heat = duty > 0 && !coolers[channel].isOn ? duty : 0;
  float cool = duty < 0 && !heaters[channel].isOn ? -duty : 0;
  heat = levelOf(heaters[channel], stage.heater, heat, passed);
  cool = levelOf(coolers[channel], stage.cooler, cool, passed);
  levels[channel] = heat - cool;
  if (stage.coolerPin && cool == 0) analogWrite(stage.coolerPin, 0);
  analogWrite(CHANNELS[channel].outputPin, (int)(255 * heat + 0.5));
  if (cool > 0) analogWrite(stage.coolerPin, (int)(255 * cool + 0.5));
}

void switchOff(int channel) {
  outputs[channel] = 0;
  heaters[channel].stop(STAGES[channel].heater);
  coolers[channel].stop(STAGES[channel].cooler);
  drive(channel);
}

void setOutput(int channel, float value) {
  drive(channel);  // the time until now belongs to the old output
  outputs[channel] = isPlausible(channel) ? value : 0;
  setAt[channel] = millis();
  drive(channel);
}

void printNumber(char before, float value) {
  Serial.print(before);
  Serial.print(value, 4);
}

void printWords(const char *name, const char *unit) {
  Serial.print(name);
  Serial.print(',');
  Serial.print(unit);
}

void printKey(const char *side, const char *key, float value) {
  Serial.print(',');
  Serial.print(side);
  Serial.print(key);
  printNumber('=', value);
}

void printWindow(const char *side, const Window &window) {
  if (window.cycle == 0) return;
  printKey(side, "cycle", window.cycle);
  printKey(side, "min_on", window.minOn);
  printKey(side, "min_off", window.minOff);
}

void describe(int number) {
  const Channel &channel = CHANNELS[number];
  const Stage &stage = STAGES[number];
  printWords(channel.name, channel.unit);
  printNumber(',', channel.least);
  printNumber(',', channel.most);
  printNumber(',', channel.low);
  printNumber(',', channel.high);
  Serial.print(',');
  printWords(channel.outputName, channel.outputUnit);
  printNumber(',', lowestOutput(number));
  printNumber(',', channel.fullOutput);
  printWindow("", stage.heater);
  if (!stage.coolerPin) return;
  printWindow("cool_", stage.cooler);
  printKey("", "deadband", stage.deadband);
  if (stage.coolStrength > 0) printKey("cool_", "strength", stage.coolStrength);
}

// Prints the answer, without its line's end. False if the line is no command.
bool obey() {
  if (strcmp(line, "ID") == 0) {
    Serial.print("ROOTLOOP RIG 1");
    return true;
  }
  if (strcmp(line, "OFF") == 0) {
    for (int k = 0; k < COUNT; k++) switchOff(k);
    Serial.print("STOPPED");
    return true;
  }
  int channel = line[1] - '1';
  if (channel < 0 || channel >= COUNT) return false;
  if (line[0] == 'C' && used == 2) {
    Serial.print(line);
    Serial.print(' ');
    describe(channel);
    return true;
  }
  if (line[0] == 'R' && used == 2) {
    Serial.print('Y');
    Serial.print(line[1]);
    printNumber(' ', readings[channel]);
    printNumber(' ', outputs[channel]);
    return true;
  }
  if (line[0] == 'T' && used == 2) {
    Serial.print(line);
    printNumber(' ', timeOn[channel]);
    return true;
  }
  if (line[0] != 'U' || line[2] != ' ') return false;
  char *end;
  float value = strtod(line + 3, &end);
  if (end == line + 3 || end != line + used) return false;
  if (!(value >= lowestOutput(channel) && value <= CHANNELS[channel].fullOutput)) return false;
  setOutput(channel, value);
  Serial.print("OK");
  Serial.print(line[1]);
  printNumber(' ', outputs[channel]);
  return true;
}

void hear(char letter) {
  if (letter != '\n' && letter != '\r') {
    if (used >= 0 && used < (int)sizeof line - 1) line[used++] = letter;
    else used = -1;
    return;
  }
  if (used == 0) return;
  if (used > 0) line[used] = '\0';
  if (used < 0 || !obey()) Serial.print("ERROR");
  Serial.println();
  used = 0;
}

void setup() {
  for (int k = 0; k < COUNT; k++) {
    pinMode(CHANNELS[k].outputPin, OUTPUT);
    if (STAGES[k].coolerPin) pinMode(STAGES[k].coolerPin, OUTPUT);
    drivenAt[k] = millis();
    switchOff(k);
  }
  Serial.begin(115200);
}

void loop() {
  for (int k = 0; k < COUNT; k++) {
    readings[k] = readSensor(k);
    if (millis() - setAt[k] > HOST_TIMEOUT_MS || !isPlausible(k)) switchOff(k);
    else drive(k);
  }
  // Only so many at a time, so that a flood of noise cannot hold up the time-out.
  for (int k = 0; k < 64 && Serial.available() > 0; k++) hear(Serial.read());
}
