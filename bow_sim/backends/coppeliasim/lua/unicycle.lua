-- A differential drive, whose setpoint is {speed, yaw rate}. Ours has two sliding casters, under a chassis
-- that is round, or made of the convex meshes in `chassis`.
do
    local unicycle = {}
    models.unicycle = unicycle

    -- Fractions of the robot's `baseRadius`; heights are above the floor.
    local CHASSIS_RADIUS, CHASSIS_BOTTOM, CHASSIS_TOP = 0.96, 0.08, 0.24
    local WHEEL_RADIUS, HALF_TRACK = 0.25, 0.65
    local CASTER_RADIUS, CASTER_OFFSET = 0.12, 0.75
    local FRONT_LIFT = 0.005    -- it stands on three points, so that the wheels' load is certain and nothing rocks
    local MASS_HEIGHT = 0.02    -- so low that it neither pitches nor rolls

    local MASS, PART_MASS = 4.0, 0.5    -- kg; Bullet's joints give way between very unequal masses
    local WEIGHT_ON_WHEELS = 0.8
    local TRIM_GAIN = 10                -- 1/s
    local MAX_TRIM = 0.2                -- as a share of the speed
    local DARK = {0.15, 0.15, 0.15}

    -- A ball touches the floor at one point, where a cylinder's two edges would scrub in every turn.
    local function addBall(link, alias, radius, friction, mass, inertia)
        local size = {2 * radius, 2 * radius, 2 * radius}
        local plan = {kind = 'spheroid', alias = alias, size = size, pose = shapes.upright(0, 0, 0)}
        local ball = shapes.create(plan, link, DARK)
        shapes.makeDynamic(ball, friction, mass, {inertia, inertia, inertia})
        return ball
    end

    local function addWheel(robot, side, centreHeight)
        local radius = WHEEL_RADIUS * robot.baseRadius
        local treadAccel = robot.maxAccel + robot.maxYawAccel * HALF_TRACK * robot.baseRadius
        local joint = sim.createJoint(sim.joint_revolute_subtype, sim.jointmode_dynamic, 0, {radius, radius / 4})
        sim.setObjectAlias(joint, side > 0 and 'left_motor' or 'right_motor')
        sim.setObjectParent(joint, robot.body, true)
        local axleToTheLeft = {0, side * HALF_TRACK * robot.baseRadius, radius - centreHeight, -0.5 ^ 0.5, 0, 0, 0.5 ^ 0.5}
        sim.setObjectPose(joint, axleToTheLeft, robot.body)
        sim.setObjectInt32Param(joint, sim.jointintparam_dynctrlmode, sim.jointdynctrl_velocity)
        sim.setJointTargetForce(joint, MASS * treadAccel * radius)
        sim.setJointTargetVelocity(joint, 0)  -- a new motor is set to turn
        table.insert(robot.wheels, {joint = joint, offset = side * HALF_TRACK * robot.baseRadius, radius = radius})
        local friction = (treadAccel + robot.maxCornering) / (WEIGHT_ON_WHEELS * GRAVITY)
        return addBall(joint, 'wheel', radius, friction, PART_MASS, 2 * PART_MASS * radius ^ 2)
    end

    local function addCaster(robot, side, centreHeight)
        local radius = CASTER_RADIUS * robot.baseRadius
        -- A force sensor is the simulator's rigid link between two dynamic shapes.
        local link = sim.createForceSensor(0, {0, 1, 1, 0, 0}, {radius / 4, 0, 0, 0, 0})
        sim.setObjectParent(link, robot.body, true)
        local isFront = side > 0
        local height = radius + (isFront and FRONT_LIFT * robot.baseRadius or 0) - centreHeight
        sim.setObjectPose(link, shapes.upright(side * CASTER_OFFSET * robot.baseRadius, 0, height), robot.body)
        local mass = isFront and PART_MASS or 2 * PART_MASS
        return addBall(link, 'caster', radius, 0, mass, mass * (0.5 * robot.baseRadius) ^ 2)
    end

    function unicycle.build(robot, floorZ, colour)
        local radius = robot.baseRadius
        local centreHeight = (CHASSIS_BOTTOM + CHASSIS_TOP) / 2 * radius
        local pose = shapes.upright(robot.x, robot.y, floorZ + centreHeight, robot.yaw)
        local width, thickness = 2 * CHASSIS_RADIUS * radius, (CHASSIS_TOP - CHASSIS_BOTTOM) * radius
        local plan = {kind = 'cylinder', alias = robot.alias, size = {width, width, thickness}, pose = pose}
        if robot.chassis then plan.kind, plan.parts = 'compound', robot.chassis end
        robot.body = shapes.create(plan, NO_PARENT, colour)
        local inertia = MASS * radius ^ 2 / 4
        shapes.makeDynamic(robot.body, 0, MASS, {inertia, inertia, inertia}, centreHeight - MASS_HEIGHT * radius)
        robot.wheels = {}
        local parts = {robot.body}
        for _, side in ipairs({-1, 1}) do
            parts[#parts + 1] = addWheel(robot, side, centreHeight)
            parts[#parts + 1] = addCaster(robot, side, centreHeight)
        end
        -- Wheels and casters stick out of a footprint that is very narrow, or has its axle near an edge.
        for index = 2, robot.chassis and #parts or 0 do shapes.touchOnlyFloor(parts[index]) end
        return parts
    end

    -- A wheel's `offset` is to the left of the middle. Its `radius` is negative if a positive speed drives backwards.
    function unicycle.attach(robot)
        robot.speed, robot.yawRate, robot.speedTrim, robot.yawRateTrim = 0, 0, 0, 0
    end

    -- Bullet's wheels slip by some percent. An integral of the miss trims that away, as a gyro would let it.
    local function updateTrims(robot, dt)
        local matrix = frameOf(robot)
        local velocity, rates = sim.getVelocity(robot.body)
        local speed = velocity[1] * matrix[1] + velocity[2] * matrix[5]
        local halfTrack = math.abs(robot.wheels[1].offset)
        local limit = MAX_TRIM * (math.abs(robot.speed) + math.abs(robot.yawRate) * halfTrack)
        robot.speedTrim = clamp(robot.speedTrim + TRIM_GAIN * dt * (robot.speed - speed), limit)
        robot.yawRateTrim = clamp(robot.yawRateTrim + TRIM_GAIN * dt * (robot.yawRate - rates[3]), limit / halfTrack)
    end

    function unicycle.control(robot, dt)
        updateTrims(robot, dt)
        local speed, yawRate = robot.setpoint[1] or 0, robot.setpoint[2] or 0
        robot.speed = robot.speed + dt * clamp((speed - robot.speed) / robot.levelLag, robot.maxAccel)
        robot.yawRate = robot.yawRate + dt * clamp((yawRate - robot.yawRate) / robot.yawLag, robot.maxYawAccel)
        for _, wheel in ipairs(robot.wheels) do
            local tread = robot.speed + robot.speedTrim - wheel.offset * (robot.yawRate + robot.yawRateTrim)
            sim.setJointTargetVelocity(wheel.joint, tread / wheel.radius)
        end
    end
end
